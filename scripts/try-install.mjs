// Installs the package into empty folders, from `npm pack` and from a git URL, and uses it as a newcomer would.
// The git install takes the last commit.

import assert from 'node:assert/strict'
import { execFileSync, spawnSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const root = new URL('..', import.meta.url)
const scratch = mkdtempSync(join(tmpdir(), 'sheaf-install-'))
const run = (cwd, program, ...args) =>
  execFileSync(program, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] })
const entries = Object.keys(JSON.parse(readFileSync(new URL('package.json', root))).exports).filter(
  (entry) => !entry.endsWith('.json'),
)

try {
  run(fileURLToPath(root), 'npm', 'pack', '--silent', '--pack-destination', scratch)
  for (const [name, source] of [
    ['pack', join(scratch, readdirSync(scratch)[0])],
    ['git', `git+${root.href.slice(0, -1)}`],
  ]) {
    const folder = join(scratch, name)
    mkdirSync(folder)
    writeFileSync(join(folder, 'package.json'), '{ "private": true }')
    writeFileSync(join(folder, 'people.jsonl'), '{"name":"Ada","age":36}\n{"name":"Bob","age":7}\n')
    run(folder, 'npm', 'install', '--silent', '--prefer-offline', source)
    run(folder, 'npx', 'sheaf', 'import', 'data', 'people', 'people.jsonl')
    assert.equal(run(folder, 'npx', 'sheaf', 'query', 'data', 'people', '(gt age 30)'), '{"name":"Ada","age":36}\n')
    const program = `
      for (const entry of ${JSON.stringify(entries)}) await import('sheafdb' + entry.slice(1))
      const db = await (await import('sheafdb')).open('data')
      console.log(await db.collection('people').count('(lt $..age 30)'))`
    assert.equal(run(folder, process.execPath, '--input-type=module', '-e', program), '1\n')
    const { stderr } = spawnSync('npx', ['sheaf', 'put', 'sqlite:file', 'c', '{}'], { cwd: folder, encoding: 'utf8' })
    assert.match(stderr, /Run: npm install better-sqlite3/)
    console.log(`Installed from ${name}: the library and the command work.`)
  }
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
