import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished } from 'vitest'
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
  const write = (name, content) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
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

/**
 * Runs a module that has the built library as `sheaf`, under a cap on its heap, and gives the JSON that it prints. In it,
 * `outcome(call)` gives "ok", or the code and the message of the call's error. A process that dies or hangs fails the test.
 */
export async function runCapped(source, { heap = 512, args = [], cwd = ROOT } = {}) {
  const module = `import * as sheaf from ${JSON.stringify(BUILT)}
    const args = process.argv.slice(1)
    const print = (value) => console.log(JSON.stringify(value))
    const outcome = (call) => Promise.resolve().then(call).then(() => 'ok', (error) => \`\${error.code}: \${error.message}\`)
    ${source}`
  const flags = [`--max-old-space-size=${heap}`, '--input-type=module', '-e', module]
  const { code, stdout, stderr } = await runProgram(process.execPath, [...flags, ...args], {
    cwd,
    timeout: 100_000,
    killSignal: 'SIGKILL',
  })
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
  return JSON.parse(stdout)
}
