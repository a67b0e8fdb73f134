import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createWriteStream } from 'node:fs'
import { mkdir, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { exportDocuments } from 'sheafdb/transfer'

const COMMAND_MS = 600_000

const fill = (template, values) =>
  String(template).replace(/\{(\w+)\}/g, (all, name) => (Object.hasOwn(values, name) ? values[name] : all))

function checkInputs(declared, given) {
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(declared, name))
  if (unknown !== undefined) throw new Error(`This report has no input ${JSON.stringify(unknown)}.`)
  for (const [name, pattern] of Object.entries(declared)) {
    if (typeof given[name] !== 'string' || !new RegExp(`^(?:${pattern})$`, 'u').test(given[name]))
      throw new Error(`The input ${name} must be text that matches ${pattern}.`)
  }
}

async function runCommand([program, ...args], values, file, cwd) {
  const child = spawn(
    program,
    args.map((arg) => fill(arg, values)),
    { cwd, stdio: ['ignore', 'pipe', 'pipe'], timeout: COMMAND_MS },
  )
  let complaint = ''
  child.stderr.on('data', (text) => {
    complaint = (complaint + text).slice(-1000)
  })
  const [[code, signal]] = await Promise.all([
    once(child, 'close'),
    pipeline(child.stdout, createWriteStream(file, { flush: true })),
  ])
  if (code !== 0) throw new Error(`${program} ended with ${code ?? signal}. ${complaint}`.trim())
}

/** Makes the file for a request, and gives its link and type. */
export async function makeReport(db, catalogue, { id, created, doc: { report: title, inputs = {}, attempts } }) {
  if (!Object.hasOwn(catalogue.reports, title)) throw new Error(`The catalogue has no report ${JSON.stringify(title)}.`)
  const report = catalogue.reports[title]
  checkInputs(report.inputs ?? {}, inputs)
  const values = { date: created.slice(0, 10), ...inputs }
  // One step of a path, and not a hidden one.
  const name = fill(report.file, values).replace(/^\.|[^\p{L}\p{N}._-]/gu, '_')
  const folder = join(catalogue.output, id)
  const partial = join(folder, `.attempt-${attempts}`)
  await mkdir(folder, { recursive: true })
  try {
    if (report.command) await runCommand(report.command, values, partial, catalogue.folder)
    else {
      const { collection, where, ...options } = catalogue.queries[report.query]
      const entries = db.collection(collection).iterate(where, { ...options, params: inputs })
      await exportDocuments(entries, partial, { format: report.type === 'text/csv' ? 'csv' : 'jsonl' })
    }
    await rename(partial, join(folder, name))
  } finally {
    for (let attempt = 1; attempt <= attempts; attempt++) await rm(join(folder, `.attempt-${attempt}`), { force: true })
  }
  return { link: new URL(`${id}/${encodeURIComponent(name)}`, catalogue.link).href, type: report.type }
}
