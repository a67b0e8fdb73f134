// Usage: node request.mjs LOCATION REPORT [NAME=VALUE…] [--email ADDRESS]…

import { parseArgs } from 'node:util'
import { open } from 'sheafdb'
import { openQueue } from './queue.mjs'

const { values, positionals } = parseArgs({
  options: { email: { type: 'string', multiple: true } },
  allowPositionals: true,
})
const [location, report, ...pairs] = positionals
const inputs = Object.fromEntries(pairs.map((pair) => pair.split(/=(.*)/s)))
const db = await open(location)
console.log(await (await openQueue(db)).insert({ status: 'requested', report, inputs, email: values.email }))
await db.close()
