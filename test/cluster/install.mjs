// Installs the servers that the cluster tests need, if they are missing.

import { spawnSync } from 'node:child_process'
import { GALERA, WITH_SBIN } from '../support/mariadb.mjs'

const has = (program) => spawnSync('sh', ['-c', `command -v ${program}`], { env: WITH_SBIN }).status === 0
const PRESENT = {
  'mariadb-server': has('mariadbd'),
  'galera-4': GALERA,
  pgbouncer: has('pgbouncer'),
  rsync: has('rsync'),
  lsof: has('lsof'),
}
const missing = Object.keys(PRESENT).filter((name) => !PRESENT[name])

function aptGet(...args) {
  const [program, ...rest] = [
    ...(process.getuid() === 0 ? [] : ['sudo']),
    'env',
    'DEBIAN_FRONTEND=noninteractive',
    'apt-get',
    '-qq',
    ...args,
  ]
  return spawnSync(program, rest, { stdio: ['inherit', 'ignore', 'inherit'] }).status === 0
}

if (missing.length > 0) {
  console.log(`Installing ${missing.join(', ')}.`)
  if (!has('apt-get') || !aptGet('update') || !aptGet('install', '--no-install-recommends', ...missing)) {
    console.error(`They could not be installed with apt-get. Install ${missing.join(', ')}, and run this again.`)
    process.exitCode = 1
  }
}
