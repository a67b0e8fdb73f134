// The manual's recipe for Next.js, and the errors that a user meets without it.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, inject, onTestFinished, test } from 'vitest'
import { ROOT, runProgram } from '../support/command.js'
import { freePort } from '../support/postgres.mjs'

const { project } = inject('installed')
const NEXT = join(project, 'node_modules/next/dist/bin/next')
const ROUTE = 'app/api/visits/route.js'
const env = { PATH: process.env.PATH, NEXT_TELEMETRY_DISABLED: '1', NODE_OPTIONS: '--import=./offline.mjs' }

function copyOfRecipe(name) {
  const cwd = join(project, name)
  cpSync(join(project, 'next'), cwd, { recursive: true })
  const edit = (file, from, to) =>
    writeFileSync(join(cwd, file), readFileSync(join(cwd, file), 'utf8').replace(from, to))
  return { cwd, edit }
}

async function start(cwd, mode) {
  const port = await freePort()
  const child = spawn(process.execPath, [NEXT, mode, '-H', '127.0.0.1', '-p', port], { cwd, env })
  const exited = once(child, 'close')
  const stop = async () => void (child.kill() && (await exited))
  onTestFinished(stop)
  let log = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (log += text))
  const post = async () => (await fetch(`http://127.0.0.1:${port}/api/visits`, { method: 'POST' })).text()
  const soon = (read) => expect.poll(read, { timeout: 90_000, interval: 300 })
  await soon(() => log).toMatch('Ready')
  return { post, stop, answers: () => soon(post), logs: () => soon(() => post().then(() => log)) }
}

test('the recipe in the manual survives a hot reload, and works in production', async () => {
  const { cwd, edit } = copyOfRecipe('recipe')
  for (const file of ['next.config.mjs', 'lib/db.js', ROUTE])
    expect(readFileSync(join(ROOT, 'docs/deployment.md'), 'utf8')).toContain(readFileSync(join(cwd, file), 'utf8'))
  const dev = await start(cwd, 'dev')
  expect(await dev.post()).toBe('{"visit":"1"}')
  edit('lib/db.js', /$/, '\nconsole.log("reloaded")')
  edit(ROUTE, 'visit:', 'again:')
  await dev.answers().toMatch(/^\{"again":"\d+"\}$/)
  await dev.stop()

  expect(await runProgram(process.execPath, [NEXT, 'build'], { cwd, env })).toMatchObject({ code: 0 })
  expect(Number(JSON.parse(await (await start(cwd, 'start')).post()).again)).toBeGreaterThan(2)
})

test('without the config, the error says what to add', async () => {
  const { cwd } = copyOfRecipe('no-config')
  rmSync(join(cwd, 'next.config.mjs'))
  await (await start(cwd, 'dev')).logs().toMatch("serverExternalPackages: ['sheafdb']")
})

test('without the global, the error after a hot reload says to use one', async () => {
  const { cwd, edit } = copyOfRecipe('no-global')
  writeFileSync(
    join(cwd, 'lib/db.js'),
    "import { open } from 'sheafdb'\nlet db\nexport const database = () => (db ??= open('data'))",
  )
  const dev = await start(cwd, 'dev')
  expect(await dev.post()).toBe('{"visit":"1"}')
  edit('lib/db.js', /$/, '\nconsole.log("reloaded")')
  await dev.logs().toMatch('globalThis.db ??= open(location)')
})
