// Usage: node runner.mjs LOCATION CATALOGUE [--once]

import { readFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { open } from 'sheafdb'
import { parse } from 'yaml'
import { amend, claim, openQueue } from './queue.mjs'
import { makeReport } from './report.mjs'

const ATTEMPTS = 3
const MAX_RECIPIENTS = 20

const [location, file, flag] = process.argv.slice(2)
const given = parse(readFileSync(file, 'utf8'))
const catalogue = { ...given, folder: dirname(file), output: resolve(dirname(file), given.output) }
const leaseMs = 1000 * (catalogue.leaseSeconds ?? 30)
const mailer = process.env.SMTP_URL && (await import('nodemailer')).createTransport(process.env.SMTP_URL)
const db = await open(location)

async function mail({ id, doc: { email } }, { status, link, cause }) {
  const recipients = [...new Set([email ?? []].flat())]
  if (!mailer || recipients.length === 0) return
  if (recipients.length > MAX_RECIPIENTS) throw new Error(`A report can have at most ${MAX_RECIPIENTS} recipients.`)
  // Each recipient gets a mail of their own, so that one bad address holds up no other.
  const failures = []
  for (const to of recipients) {
    const isAddress = typeof to === 'string' && /^[\w.+-]+@[\w.-]+$/.test(to)
    const message = { from: catalogue.from, to, subject: `Report ${id}: ${status}`, text: link ?? cause }
    if (isAddress) await mailer.sendMail(message).catch((error) => failures.push(`${to}: ${error.message}`))
    else failures.push(`${JSON.stringify(to)} is not an address.`)
  }
  if (failures.length > 0) throw new Error(failures.join(' '))
}

async function outcomeOf(request) {
  try {
    if (request.doc.attempts > ATTEMPTS) throw new Error(`${ATTEMPTS} runners stopped while making this report.`)
    return { status: 'available', ...(await makeReport(db, catalogue, request)) }
  } catch (error) {
    return { status: 'error', cause: error.message }
  }
}

async function handle(request) {
  const renew = () => amend(db, request, { leaseEnds: Date.now() + leaseMs })
  const timer = setInterval(() => renew().catch(console.error), leaseMs / 3)
  try {
    const outcome = await outcomeOf(request)
    if (!(await renew())) return
    // Before the last write, so that a crash repeats the mail and does not lose it.
    const mailError = await mail(request, outcome).catch((error) => error.message)
    await amend(db, request, { ...outcome, mailError, lease: undefined, leaseEnds: undefined })
    console.log(`${request.id}: ${outcome.status}`)
  } finally {
    clearInterval(timer)
  }
}

await openQueue(db)
for (;;) {
  const request = await claim(db, leaseMs)
  if (request) await handle(request)
  else if (flag === '--once') break
  else await setTimeout(200)
}
await db.close()
