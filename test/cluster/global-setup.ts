import { startMariadb } from '../support/mariadb.mjs'
import { startPgbouncer } from '../support/pgbouncer.mjs'
import { postgresSite } from '../support/postgres.mjs'

export default async function setUp(project) {
  const stops = []
  async function stopAll() {
    for (const stop of stops.reverse()) await stop()
  }
  try {
    const site = await postgresSite()
    stops.push(site.remove)
    site.create('data')
    const { url: postgres } = await site.start('data', 'fsync = off\nmax_connections = 200')
    const pooler = await startPgbouncer(postgres, 20)
    stops.push(pooler.stop)
    const server = await startMariadb()
    stops.push(server.stop)
    project.provide('servers', { postgres, pgbouncer: pooler.url, mariadb: server.nodes[0].url })
  } catch (error) {
    await stopAll()
    throw error
  }
  return stopAll
}
