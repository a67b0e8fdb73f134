import { Readable } from 'node:stream'
import { checkFlag, checkOptions, invalidArgument, kindOf } from '../../errors.js'
import { importDocuments } from '../../transfer/import.js'
import { gunzipped } from '../../transfer/read/gzip.js'
import { reservedOf } from '../../transfer/reserved-columns.js'
import { type Incoming, openSink } from '../../transfer/sink.js'
import { coalesced } from '../../transfer/write/text.js'
import type { Call, Route } from '../call.js'
import { fastStringify, JSON_LINES, json, streamed } from '../reply.js'
import { pastServerLimit } from '../request-body.js'
import { BOOLEAN, COUNT, FIND, INTEGER, listOf, OBJECT, STRING, shape, WINDOW } from '../schemas.js'
import type { QueryRequest } from './queries.js'

function exported(call: Call, { where, entries, ...options }: QueryRequest & { entries?: boolean }): Promise<Response> {
  async function* lines(): AsyncGenerator<string> {
    for await (const entry of call.collection.iterate(where, { ...options, signal: call.signal }))
      yield `${fastStringify(entries ? entry : { ...reservedOf(entry, options.select), ...entry.doc, ...(entry as { joined?: object }).joined })}\n`
  }
  return streamed(call.request.raw, coalesced(lines()), { 'content-type': JSON_LINES })
}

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

const EXPORT = {
  summary: 'Stream the documents that match, from one snapshot',
  needs: ['query'],
  responses: { 200: JSON_LINES },
} as const

export const BULK_ROUTES: Route[] = [
  {
    endpoint: 'POST /collections/:c/import',
    summary: 'Store JSON Lines of documents, or with entries, of { id, doc }. With replace it needs update too',
    needs: ['create'],
    query: { entries: 'boolean', replace: 'boolean', resumeAfter: 'integer' },
    body: JSON_LINES,
    responses: { 200: shape({ added: INTEGER, present: INTEGER, replaced: INTEGER, skipped: INTEGER }) },
    async run(call) {
      const {
        entries = false,
        replace,
        resumeAfter,
      } = call.args<{ entries?: boolean; replace?: boolean; resumeAfter?: number }>()
      if (replace) call.need('update')
      const source = Readable.from(unpackedUpload(call), { objectMode: false })
      return json(
        await importDocuments(call.caller.scope, call.name, source, {
          format: 'jsonl',
          encoding: 'utf-8',
          entries,
          replace,
          resumeAfter,
          signal: call.signal,
        }),
      )
    },
  },
  {
    endpoint: 'POST /collections/:c/batch',
    summary:
      'Store all of these documents or none, and pass over those that are stored just so. With replace it needs update too',
    needs: ['create'],
    body: shape({ entries: listOf(shape({ doc: OBJECT }, { id: STRING })) }, { replace: BOOLEAN }),
    responses: { 200: shape({ added: INTEGER, replaced: INTEGER }) },
    async run(call) {
      const { entries, replace } = await call.body<{ entries: Incoming[]; replace?: boolean }>()
      checkFlag(replace, 'replace')
      if (replace) call.need('update')
      const isId = (id: unknown): boolean => id === undefined || typeof id === 'string' || Number.isSafeInteger(id)
      if (!Array.isArray(entries) || entries.some((entry) => kindOf(entry?.doc) !== 'an object' || !isId(entry.id)))
        throw invalidArgument('entries must be a list of { doc } or { id, doc }.')
      const { batchSize } = call.settings.limits
      if (entries.length > batchSize) throw pastServerLimit('The number of entries', 'batchSize', batchSize)
      for (const entry of entries) checkOptions(entry, ['id', 'doc', 'ref', 'created', 'updated'], 'An entry')
      const sink = await openSink(call.caller.scope, call.name, {
        create: {},
        givesIds: entries[0]?.id !== undefined,
        replace,
      })
      const { added, replaced } = await sink.store(
        entries.map(({ id, doc }) => ({ id: id === undefined ? id : String(id), doc })),
      )
      return json({ added, replaced })
    },
  },
  {
    ...EXPORT,
    endpoint: 'GET /collections/:c/export',
    query: { where: 'string', filter: 'string', sort: 'array', select: 'array', entries: 'boolean' },
    run: (call) => exported(call, call.args()),
  },
  {
    ...EXPORT,
    endpoint: 'POST /collections/:c/export',
    body: shape({}, { ...FIND, entries: BOOLEAN }),
    run: async (call) => exported(call, await call.body()),
  },
  {
    endpoint: 'POST /collections/:c/delete',
    summary: 'Delete the documents that match, all or none',
    needs: ['delete', 'query'],
    body: shape({}, WINDOW),
    responses: { 200: COUNT },
    async run(call) {
      const { where, ...options } = await call.body<QueryRequest>()
      if (!where) throw invalidArgument('Give where. To delete every document, make it "(all)".')
      return json({ count: await call.timed((signal) => call.collection.deleteWhere(where, { ...options, signal })) })
    },
  },
  {
    endpoint: 'POST /collections/:c/modify',
    summary: 'Apply update operators to the documents that match, all or none',
    needs: ['update', 'query'],
    body: shape({ operators: OBJECT }, WINDOW),
    responses: { 200: COUNT },
    async run(call) {
      const { where, operators, ...options } = await call.body<QueryRequest & { operators: object }>()
      if (!where) throw invalidArgument('Give where. To modify every document, make it "(all)".')
      return json({
        count: await call.timed((signal) => call.collection.modifyWhere(where, operators, { ...options, signal })),
      })
    },
  },
]
