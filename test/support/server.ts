import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { request } from 'node:http'
import { buffer } from 'node:stream/consumers'
import Ajv from 'ajv/dist/2020.js'
import { chromium } from 'playwright-core'
import { expect, inject, onTestFinished } from 'vitest'
import { serve } from '../../src/server/mod.js'
import { COMMAND } from './command.js'
import { openForTest } from './database.js'

const ajv = new Ajv({ strict: false })
let operations

/** Every operation of the OpenAPI document, as "GET /health". */
export async function operationsAt(url) {
  operations ??= await fetch(`${url}/v1/openapi.json`).then(async (response) => {
    const { paths, components } = await response.json()
    return Object.entries(paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, operation]) => ({
        ...operation,
        name: `${method.toUpperCase()} ${path}`,
        pattern: new RegExp(`^${method} ${path.replace(/\{\w+\}/g, '[^/]+')}(?:\\?|$)`, 'i'),
        problem: components.responses.problem,
      })),
    )
  })
  return operations
}

/** Sends "METHOD /path", under /v1, exactly as written, and holds the answer to the OpenAPI document. */
export function caller(url, common = {}) {
  return async (line, body?, headers = {}) => {
    const [method, path] = line.split(' ')
    const { hostname, port, pathname } = new URL(url)
    const isJson = typeof body === 'object' && !Buffer.isBuffer(body)
    const all = { ...(body !== undefined && { 'content-type': 'application/json' }), ...common, ...headers }
    const sent = request({
      hostname,
      port,
      method,
      path: `${pathname.replace(/\/$/, '')}/v1${path}`,
      headers: all,
      agent: false,
    })
    const [response] = await once(sent.on('error', () => {}).end(isJson ? JSON.stringify(body) : body), 'response')
    const [bytes, status, type] = [await buffer(response), response.statusCode, response.headers['content-type']]
    const value =
      /^application\/(problem\+)?json$/.test(type) && method !== 'HEAD' ? JSON.parse(bytes) : bytes.toString()
    const operation = (await operationsAt(url)).find(({ pattern }) => pattern.test(line))
    if (operation && !all.accept) {
      const promised = status >= 400 ? operation.problem : operation.responses[status]
      expect(promised, `${line} gave ${status}`).toBeDefined()
      const content = promised.content?.[type] ?? promised.content?.['*/*']
      expect(content === undefined, `${line} gave ${type}`).toBe(type === undefined)
      if (content?.schema) expect(ajv.validate(content.schema, value) || ajv.errorsText(), line).toBe(true)
      const { schema } = operation.requestBody?.content['application/json'] ?? {}
      if (schema && isJson && status < 300) expect(ajv.validate(schema, body) || ajv.errorsText(), line).toBe(true)
    }
    return { status, headers: response.headers, body: value, bytes, operation: operation?.name }
  }
}

/** A server on loopback, with a database of its own. */
export async function served(options = {}, database?) {
  const db = database ?? (await openForTest('memory:'))
  const server = await serve(db, { port: 0, ...options })
  onTestFinished(() => server.close())
  return { db, server, url: server.url, send: caller(server.url) }
}

/** `sheaf serve`, as a process that is killed when the test ends. */
export async function servedByCommand(cwd, ...args) {
  const child = spawn(process.execPath, [COMMAND, 'serve', ...args, '--port', '0'], {
    cwd,
    stdio: ['ignore', 'ignore', 'pipe'],
  })
  const exited = once(child, 'close')
  onTestFinished(async () => void (child.kill('SIGKILL') && (await exited)))
  const [said] = await once(child.stderr, 'data')
  expect(String(said)).toMatch(/^Listening on http:\/\/127\.0\.0\.1:\d+\n$/)
  return { child, exited, url: /http\S+/.exec(said)[0] }
}

/** A page in Chromium, which may ask nothing of any other server, nor meet a script error. */
export async function browse(url, options = {}) {
  const { fault, ...launch } = inject('browser')
  if (fault) throw new Error(fault)
  const browser = await chromium.launch({
    ...launch,
    args: ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  })
  const page = await browser.newPage({ viewport: { width: 1100, height: 720 }, ...options })
  const faults = []
  page.setDefaultTimeout(15_000)
  page.on('pageerror', (error) => faults.push(error.message))
  page.on(
    'request',
    (asked) =>
      asked
        .url()
        .replace(/^blob:/, '')
        .startsWith(new URL(url).origin) || faults.push(asked.url()),
  )
  page.on('dialog', (dialog) => dialog.accept())
  onTestFinished(() => browser.close().then(() => expect(faults).toEqual([])))
  await page.goto(url)
  return page
}

export const MARKUP = `<img src=x onerror="document.body.remove()"><b id='bold'>&amp;</b></textarea>`
