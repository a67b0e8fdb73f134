import { Readable } from 'node:stream'
import { forHttp } from '../../advice.js'
import type { ColumnType } from '../../transfer/columns.js'
import { type ImportOptions, prepareImport, targetOf } from '../../transfer/import.js'
import type { ImportTarget } from '../../transfer/planned-sinks.js'
import { gunzipped } from '../../transfer/read/gzip.js'
import { isRdf } from '../../transfer/read/sniff.js'
import type { Call, Route } from '../call.js'
import { formatOfHeader } from '../media-types.js'
import { JSON_LINES, json } from '../reply.js'
import { pastServerLimit } from '../request-body.js'
import { INTEGER, listOf, STRING, shape } from '../schemas.js'

const MAX_NOTES = 100

/** Yields the body, decompressed. The output of every inner layer of gzip counts towards `uploadBytes`. */
function unpackedUpload(call: Call): AsyncGenerator<Buffer> {
  const { uploadBytes } = call.settings.limits
  let size = 0
  async function* counted(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      size += chunk.length
      if (size > uploadBytes) throw pastServerLimit('The unpacked body', 'uploadBytes', uploadBytes)
      yield chunk
    }
  }
  return gunzipped(Readable.from(call.upload(), { objectMode: false }), 'input', counted)
}

/** Returns the caller's collections. What a file asks for beyond its documents needs the permission that its own route needs. */
function permittedTarget({ caller }: Call): ImportTarget {
  const db = targetOf(caller.scope)
  return {
    collections: db.collections,
    collection: (name) => ({
      async addIndex(index, options) {
        caller.need('admin', name)
        return db.collection(name).addIndex(index, options)
      },
      attachments: {
        async put(...args) {
          caller.need('update', name)
          return db.collection(name).attachments.put(...args)
        },
      },
    }),
    async sink(name, options) {
      caller.need('create', name)
      if (options.replace) caller.need('update', name)
      if (options.create.id) caller.need('admin', name)
      if (caller.on(name).includes('admin')) return db.sink(name, options)
      if (options.defaults?.type && !(await db.collections()).some((info) => info.name === name))
        caller.need('admin', name)
      return db.sink(name, { ...options, defaults: {} })
    },
  }
}

// biome-ignore format: a table
const ARGUMENTS = {
  entries: 'boolean', replace: 'boolean', resumeAfter: 'integer', format: 'string', encoding: 'string', from: 'string', at: 'string',
  base: 'string', splitGraph: 'boolean', delimiter: 'string', headerLine: 'integer', columns: 'array', types: 'array',
  decimal: 'string', quotes: 'string', empty: 'array', flat: 'boolean', key: 'string',
} as const

type Arguments = Omit<ImportOptions, 'types' | 'format'> & {
  key?: string
  types?: string[]
  format?: ImportOptions['format'] | 'auto'
}

function optionsOf(call: Call): ImportOptions {
  const { types, format, key, ...given } = call.args<Arguments>()
  const pairs = types
    ?.map((pair) => /^(?:(.*)=)?(.*)$/s.exec(pair)!)
    .map(([, name = '*', type]) => [name, type as ColumnType])
  const options = {
    ...given,
    create: key === undefined ? undefined : { id: { path: key } },
    types: pairs && Object.fromEntries(pairs),
  }
  if (format !== undefined) return { ...options, format: format === 'auto' ? undefined : format }
  // Clients send JSON Lines under all kinds of type, but not under these.
  const type = call.request.header('content-type') ?? ''
  const [declared, encoding] = [formatOfHeader(type), /;\s*charset="?([\w-]+)/i.exec(type)?.[1]]
  if (declared && (isRdf(declared) || declared === 'csv' || declared === 'tsv' || declared === 'yaml'))
    return { encoding, ...options, format: declared }
  return { encoding: 'utf-8', entries: false, ...options, format: 'jsonl' }
}

export const IMPORT_ROUTES: Route[] = [
  {
    endpoint: 'POST /collections/:c/import',
    summary:
      'Store the records of a file. It is JSON Lines unless format or Content-Type says otherwise, and format=auto detects it. With replace it needs update too',
    needs: ['create'],
    query: ARGUMENTS,
    body: JSON_LINES,
    responses: {
      200: shape({ added: INTEGER, present: INTEGER, replaced: INTEGER, skipped: INTEGER }, { notes: listOf(STRING) }),
    },
    async run(call) {
      const options = optionsOf(call)
      if (options.replace) call.need('update')
      const notes: string[] = []
      const onNotice = (note: string): void =>
        void (notes.length < MAX_NOTES && notes.push(forHttp(note, Object.keys(ARGUMENTS))))
      const source = Readable.from(unpackedUpload(call), { objectMode: false })
      const run = await prepareImport(call.name, source, { ...options, onNotice, signal: call.signal })
      return json({ ...(await run(permittedTarget(call), options.create)), ...(notes.length > 0 && { notes }) })
    },
  },
]
