// The packed release, in the tools that people use it with.

import { cpSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, inject, test } from 'vitest'
import { ROOT, runProgram } from '../support/command.js'
import { newLocation, temporaryFolder } from '../support/database.js'

const { tarball, project } = inject('installed')
const inPackages = (file) => join(project, 'node_modules', file)
const WORKS = { code: 0, stdout: 'Every feature works.\n' }

async function run(program, args, cwd = project) {
  const outcome = await runProgram(program, args, {
    cwd,
    env: { ...process.env, POSTGRES_URL: newLocation('postgres') },
  })
  expect(outcome.code, outcome.stdout + outcome.stderr).toBe(0)
  return outcome
}
const tool = (file, ...args) => run(process.execPath, [inPackages(file), ...args])

async function projectWith(name) {
  const folder = temporaryFolder()
  writeFileSync(join(folder, 'package.json'), '{ "private": true }')
  await run('npm', ['install', '--silent', '--prefer-offline', name], folder)
  return folder
}

test('publint and arethetypeswrong find no fault', async () => {
  await tool('publint/src/cli.js', 'run', tarball, '--strict')
  await tool('@arethetypeswrong/cli/dist/index.js', tarball, '--no-definitely-typed')
})

test('Jest with its defaults runs every feature', async () => {
  expect((await tool('jest/bin/jest.js', 'plain')).stderr).toMatch(/Tests: +2 passed, 2 total/)
})

test('ts-jest checks the types and runs', async () => {
  expect((await tool('jest/bin/jest.js', '--preset=ts-jest', 'typed')).stderr).toMatch(/Tests: +1 passed, 1 total/)
})

test.each([22, 24])('Node %i runs every feature', async (major) => {
  const node = inPackages(`node${major}/bin/node`)
  expect((await run(node, ['--version'])).stdout).toMatch(`v${major}.`)
  expect(await run(node, ['imports.mjs'])).toMatchObject(WORKS)
  expect(await run(node, ['--no-experimental-require-module', 'requires.cjs'])).toMatchObject(WORKS)
})

test('bundles run every feature where only classic-level is installed', async () => {
  const deployed = await projectWith('classic-level@3.0')
  for (const [entry, format, file] of [
    ['imports.mjs', 'esm', 'a.mjs'],
    ['imports.mjs', 'cjs', 'b.cjs'],
    ['requires.cjs', 'cjs', 'c.cjs'],
    ['requires.cjs', 'esm', 'd.mjs'],
  ]) {
    const flags = ['--bundle', '--platform=node', '--external:classic-level', '--log-level=warning']
    const esbuild = inPackages('esbuild/bin/esbuild')
    expect((await run(esbuild, [entry, ...flags, `--format=${format}`, `--outfile=${file}`])).stderr).toBe('')
    cpSync(join(project, file), join(deployed, file))
    expect(await run(process.execPath, [file], deployed)).toMatchObject(WORKS)
  }
})

// The install from git takes the last commit.
test.each([
  ['the packed file', tarball],
  ['git', `git+${pathToFileURL(ROOT).href.replace(/\/$/, '')}`],
])('an install from %s gives the command', async (_, source) => {
  const folder = await projectWith(source)
  writeFileSync(join(folder, 'people.jsonl'), '{"name":"Ada","age":36}\n{"name":"Bob","age":7}\n')
  const sheaf = (...args) => runProgram('npx', ['sheaf', ...args], { cwd: folder })
  await sheaf('import', 'data', 'people', 'people.jsonl')
  expect((await sheaf('query', 'data', 'people', '(gt age 30)')).stdout).toBe('{"name":"Ada","age":36}\n')
  expect((await sheaf('collections', newLocation('postgres'))).stderr).toMatch('Run: npm install pg')
})
