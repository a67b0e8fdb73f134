// A real PgBouncer in transaction mode, on loopback.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { WITH_SBIN, whenReady } from './mariadb.mjs'
import { freePort, PASSWORD, sql, USER } from './postgres.mjs'

export async function startPgbouncer(serverUrl, poolSize) {
  const [folder, port, url] = [mkdtempSync(join(tmpdir(), 'sheaf-pgbouncer-')), await freePort(), new URL(serverUrl)]
  chmodSync(folder, 0o755)
  writeFileSync(join(folder, 'users'), `"sheaf" "${PASSWORD}"\n`)
  const settings = {
    listen_addr: '127.0.0.1',
    listen_port: port,
    unix_socket_dir: '',
    auth_type: 'plain',
    auth_file: 'users',
    pool_mode: 'transaction',
    default_pool_size: poolSize,
    max_client_conn: 500,
  }
  const lines = Object.entries(settings).map((pair) => pair.join(' = '))
  writeFileSync(
    join(folder, 'ini'),
    ['[databases]', `postgres = host=127.0.0.1 port=${url.port}`, '[pgbouncer]', ...lines].join('\n'),
  )
  const child = spawn('pgbouncer', ['ini'], { ...USER, cwd: folder, env: WITH_SBIN, stdio: 'ignore' })
  const exited = once(child, 'exit')
  url.port = port
  await whenReady(() => sql(url.href, 'SELECT 1'), child)
  async function stop() {
    child.kill('SIGKILL')
    await exited
    rmSync(folder, { recursive: true })
  }
  return { url: url.href, stop }
}
