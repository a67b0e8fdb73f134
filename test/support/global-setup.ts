import { postgresSite } from './postgres.mjs'

export default async function setUp(project) {
  const site = await postgresSite()
  site.create('data')
  project.provide('servers', { postgres: (await site.start('data', 'fsync = off\nmax_connections = 200')).url })
  return site.remove
}
