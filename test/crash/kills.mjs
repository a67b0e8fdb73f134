// Kills a writer with SIGKILL at random moments, and checks what it leaves.
// Usage: node test/crash/kills.mjs KILLS [OPTIONS AS JSON] [SCHEME]

import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { setTimeout } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { destroy, open, restore } from 'sheafdb'

const [kills, options = '{}', scheme = ''] = process.argv.slice(2)
const scratch = mkdtempSync(join(tmpdir(), 'sheaf-kills-'))
const [location, target, backup] = [`${scheme}${scratch}/db`, `${scheme}${scratch}/restored`, `${scratch}/backup`]
const tally = { kills: 0, acknowledged: 0, duringBuild: 0, duringReindex: 0, duringVacuum: 0, duringRestore: 0 }

async function runAndKill(args, ms) {
  const env = { ...process.env, OPTIONS: options, ROUND: String(tally.kills) }
  const child = spawn(process.execPath, [fileURLToPath(new URL('victim.mjs', import.meta.url)), ...args], {
    env,
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  const closed = once(child, 'close')
  await once(child.stdout, 'readable')
  const output = text(child.stdout)
  await setTimeout(Math.random() * ms)
  child.kill('SIGKILL')
  assert.ok(!(await closed)[0], 'the victim failed by itself')
  tally.kills++
  return (await output).split('\n').slice(0, -1)
}

async function check(where, acknowledged) {
  const db = await open(where)
  try {
    assert.deepEqual((await db.verify()).problems, [])
    for (const lane of [0, 1, 2, 3]) {
      const groups = await db.collection('docs').aggregate(`(eq lane ${lane})`, { groupBy: 'batch' })
      const last = lane < 2 ? groups.length : ((await db.collection('lanes').get(String(lane)))?.batch ?? 0)
      const first = lane < 2 ? 1 : Math.max(last - 9, 1)
      assert.ok(last >= (acknowledged[lane] ?? 0), `lane ${lane} lost an acknowledged write`)
      assert.deepEqual(
        groups,
        Array.from({ length: last - first + 1 }, (_, at) => ({ group: first + at, count: 5 })),
      )
    }
    await db.backup(backup)
  } finally {
    await db.close()
  }
}

async function killRestore(acknowledged) {
  const finished = (await runAndKill([target, backup], 80)).includes('restored')
  const db = await open(target, { create: false }).catch((error) => error)
  if (db instanceof Error) {
    assert.ok(!finished && ['NOT_FOUND', 'CORRUPT'].includes(db.code), db)
    tally.duringRestore++
    await restore(backup, target)
  } else await db.close()
  await check(target, acknowledged)
  await destroy(target)
}

try {
  for (let acknowledged = {}; tally.kills < Number(kills) || tally.acknowledged === 0; ) {
    if (tally.kills % 5 === 4) {
      await killRestore(acknowledged)
      continue
    }
    if (tally.kills % 20 === 0) {
      await destroy(location)
      acknowledged = {}
    }
    const lines = (await runAndKill([location], 400)).map((line) => line.split(' '))
    for (const [lane, batch] of lines) acknowledged[lane] = Number(batch)
    tally.acknowledged += lines.filter(([lane]) => lane >= 0).length
    if (lines.some(([word]) => word === 'chore'))
      tally[['duringBuild', 'duringReindex', 'duringVacuum'][acknowledged.chore]]++
    await check(location, acknowledged)
  }
  console.log(JSON.stringify(tally))
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
