import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'
import { temporaryFolder } from './database.js'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const COMMAND = join(ROOT, 'dist/cli/main.js')
export const BUILT = new URL('../../dist/mod.js', import.meta.url).href

export async function runProgram(program, args, { input = '', ...options } = {}) {
  const child = spawn(program, args, options)
  child.stdin.on('error', () => {}).end(input)
  const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')])
  return { stdout, stderr, code, lines: stdout.split('\n').slice(0, -1) }
}

/** A folder in which to run the built command. */
export function workspace(files = {}) {
  const folder = temporaryFolder()
  const write = (name, content) => writeFileSync(join(folder, name), content)
  for (const [name, content] of Object.entries(files)) write(name, content)
  const pipe = (input, ...args) => runProgram(process.execPath, [COMMAND, ...args], { cwd: folder, input })
  return { folder, write, pipe, sheaf: (...args) => pipe('', ...args) }
}

/** Starts a module that has the built library as `sheaf`. It is killed when the test ends. */
export function startScript(source, ...args) {
  const module = `import * as sheaf from ${JSON.stringify(BUILT)}\nconst args = process.argv.slice(1)\n${source}`
  const child = spawn(process.execPath, ['--input-type=module', '-e', module, ...args], {
    stdio: ['pipe', 'pipe', 'inherit'],
  })
  const exited = once(child, 'close')
  const kill = () => {
    child.kill('SIGKILL')
    return exited
  }
  onTestFinished(kill)
  return { child, exited, kill }
}
