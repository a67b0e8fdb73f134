// One of several processes that write to PostgreSQL, a document at a time.

import { once } from 'node:events'
import { people } from './data.mjs'
import { jsonb } from './sides/jsonb.mjs'
import { sheaf } from './sides/sheaf.mjs'

const [kind, url, first, count] = process.argv.slice(2)
const { doc, fields } = people(20_000)
const side = await (kind === 'sheaf' ? sheaf(`${url}?table=writers`, fields) : jsonb(url, 'plain_writers', fields))
const docs = Array.from({ length: Number(count) }, (_, at) => doc(Number(first) + at))
process.send('ready')
await once(process, 'message')
for (const each of docs) await side.insert(each)
process.send('done')
await side.close()
process.disconnect()
