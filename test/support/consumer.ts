import { spawn } from 'node:child_process'
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { ROOT, runProgram } from './command.js'
import { temporaryFolder } from './database.js'

export const TSC = join(ROOT, 'node_modules/typescript/bin/tsc')

/** A user's project, in which `sheafdb` is the built package. */
export function consumerProject() {
  const folder = temporaryFolder()
  mkdirSync(join(folder, 'node_modules'))
  symlinkSync(ROOT, join(folder, 'node_modules/sheafdb'), 'junction')
  for (const scope of ['@types', '@standard-schema'])
    symlinkSync(join(ROOT, 'node_modules', scope), join(folder, 'node_modules', scope), 'junction')
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }')
  const compilerOptions = { strict: true, noEmit: true, module: 'nodenext', target: 'es2022', types: ['node'] }
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }))
  return folder
}

/** What the compiler says of these modules, and of the declarations that they import. */
export async function typeErrors(...sources) {
  const folder = consumerProject()
  for (const [at, source] of sources.entries()) writeFileSync(join(folder, `module${at}.ts`), source)
  const { stdout, stderr } = await runProgram(process.execPath, [TSC, '--pretty', 'false'], { cwd: folder })
  return stdout + stderr
}

/** What an editor offers at each |" in a module, as the compiler's language server tells it. */
export async function completionsIn(source) {
  const folder = consumerProject()
  const text = source.replaceAll('|"', '"')
  writeFileSync(join(folder, 'module.ts'), text)
  const server = spawn(process.execPath, [TSC, '--lsp', '--stdio'], { cwd: folder, stdio: ['pipe', 'pipe', 'ignore'] })
  const send = (message) => {
    const body = JSON.stringify({ jsonrpc: '2.0', ...message })
    server.stdin.write(`Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`)
  }
  const waiting = []
  let received = Buffer.alloc(0)
  server.stdout.on('data', (chunk) => {
    received = Buffer.concat([received, chunk])
    for (;;) {
      const [header, length] = /^Content-Length: (\d+)\r\n\r\n/.exec(received.toString('latin1', 0, 40)) ?? []
      if (!header || received.length < header.length + Number(length)) return
      const { id, method, result } = JSON.parse(received.subarray(header.length, header.length + Number(length)))
      received = received.subarray(header.length + Number(length))
      if (!method) waiting[id](result)
      else if (id !== undefined) send({ id, result: null })
    }
  })
  const ask = (method, params) => new Promise((resolve) => send({ id: waiting.push(resolve) - 1, method, params }))
  const uri = pathToFileURL(join(folder, 'module.ts')).href
  try {
    await ask('initialize', { processId: null, rootUri: pathToFileURL(folder).href, capabilities: {} })
    send({ method: 'initialized', params: {} })
    send({
      method: 'textDocument/didOpen',
      params: { textDocument: { uri, languageId: 'typescript', version: 1, text } },
    })
    const offers = []
    for (const [line, content] of source.split('\n').entries()) {
      const position = { line, character: content.indexOf('|"') }
      if (position.character < 0) continue
      const found = await ask('textDocument/completion', { textDocument: { uri }, position })
      offers.push((found?.items ?? []).map(({ label }) => label))
    }
    return offers
  } finally {
    server.stdin.end()
  }
}
