// Real MariaDB servers on loopback, alone or as a Galera cluster.

import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import mysql from 'mysql2/promise'
import { freePort, PASSWORD, USER } from './postgres.mjs'

export const WITH_SBIN = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/usr/local/sbin` }
export const GALERA = ['/usr/lib/galera', '/usr/lib64/galera-4', '/usr/lib64/galera']
  .map((folder) => `${folder}/libgalera_smm.so`)
  .find(existsSync)

export async function mysqlRows(url, text) {
  const connection = await mysql.createConnection(url.replace(/\?.*/, ''))
  return (await connection.query(text).finally(() => connection.destroy()))[0]
}

/** Repeats `attempt` until it succeeds. It gives up after a minute, or when the server's process has ended. */
export async function whenReady(attempt, child) {
  for (let tries = 0; ; tries++) {
    try {
      return await attempt()
    } catch (error) {
      if (tries > 600 || child.exitCode !== null) throw error
      await setTimeout(100)
    }
  }
}

/** Starts one server, or with a larger `count` a cluster. Each node has its `url`, and can be killed and started again. */
export async function startMariadb(count = 1, { sync = false } = {}) {
  const site = mkdtempSync(join(tmpdir(), 'sheaf-mariadb-'))
  if (USER.uid) chownSync(site, USER.uid, USER.gid)
  const options = { ...USER, cwd: site, env: WITH_SBIN, stdio: 'ignore' }
  const ports = new Set()
  while (ports.size < 4 * count) ports.add(await freePort())
  const portsOf = (at) => [...ports].slice(4 * at, 4 * at + 4)
  const small = ['--innodb-log-file-size=32M', `--innodb-flush-log-at-trx-commit=${sync ? 1 : 2}`]
  writeFileSync(
    join(site, 'init.sql'),
    `CREATE DATABASE IF NOT EXISTS app;\nGRANT ALL ON *.* TO sheaf@'127.0.0.1' IDENTIFIED BY '${PASSWORD}' WITH GRANT OPTION;\n`,
  )

  function argumentsOf(at, founds) {
    const [port, group, increments, transfer] = portsOf(at)
    const own = [
      '--no-defaults',
      `--datadir=${site}/${at}`,
      `--socket=${site}/${at}.sock`,
      `--log-error=${site}/${at}.log`,
      `--port=${port}`,
      '--bind-address=127.0.0.1',
      '--skip-name-resolve',
      '--max-connections=500',
      ...small,
    ]
    if (founds) own.push(`--init-file=${site}/init.sql`)
    if (count === 1) return own
    const members = nodes.map((_, other) => `127.0.0.1:${portsOf(other)[1]}`)
    const provider = `gmcast.listen_addr=tcp://127.0.0.1:${group};ist.recv_addr=127.0.0.1:${increments};gcache.size=32M;evs.suspect_timeout=PT3S`
    return [
      ...own,
      ...[
        '--wsrep-on=ON',
        `--wsrep-provider=${GALERA}`,
        '--binlog-format=ROW',
        '--innodb-autoinc-lock-mode=2',
        '--wsrep-sst-method=rsync',
      ],
      ...[
        `--wsrep-cluster-address=gcomm://${members}`,
        `--wsrep-node-address=127.0.0.1:${group}`,
        `--wsrep-node-name=node${at}`,
      ],
      ...[
        `--wsrep-sst-receive-address=127.0.0.1:${transfer}`,
        `--wsrep-provider-options=${provider}`,
        ...(founds ? ['--wsrep-new-cluster'] : []),
      ],
    ]
  }

  const nodes = Array.from({ length: count }, (_, at) => {
    let [child, exited] = []
    const host = `127.0.0.1:${portsOf(at)[0]}`
    const url = `mysql://sheaf:${PASSWORD}@${host}/app`
    async function start(founds = false) {
      child = spawn('mariadbd', argumentsOf(at, founds), options)
      exited = once(child, 'exit')
      await whenReady(() => mysqlRows(url, 'SELECT count(*) FROM mysql.db'), child).catch((error) => {
        throw new Error(
          `MariaDB did not start: ${error.message}\n${readFileSync(`${site}/${at}.log`, 'utf8').slice(-3000)}`,
        )
      })
    }
    return { host, url, start, signal: (name) => child?.kill(name), kill: () => child?.kill('SIGKILL') && exited }
  })
  async function stop() {
    await Promise.all(nodes.map((node) => node.kill()))
    rmSync(site, { recursive: true, force: true })
  }
  try {
    execFileSync('mariadb-install-db', ['--no-defaults', `--datadir=${site}/0`, '--skip-test-db', ...small], options)
    for (let at = 1; at < count; at++) execFileSync('mkdir', [String(at)], options)
    for (const [at, node] of nodes.entries()) await node.start(at === 0)
  } catch (error) {
    await stop()
    throw error
  }
  /** The location of every node, starting from one. */
  const urlFrom = (first) =>
    nodes[0].url.replace(nodes[0].host, nodes.map((_, at) => nodes[(first + at) % count].host).join())
  return { nodes, urlFrom, stop }
}
