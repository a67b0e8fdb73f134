import { postgresSite } from './postgres.mjs'

export default async function setUp(project) {
  // The tests that need the server are tagged "linux", and the others run on the backends that are there.
  if (process.platform !== 'linux') return project.provide('servers', {})
  const site = await postgresSite()
  site.create('data')
  project.provide('servers', { postgres: (await site.start('data', 'fsync = off\nmax_connections = 200')).url })
  return site.remove
}
