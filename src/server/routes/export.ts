import { invalidArgument } from '../../errors.js'
import { type Entry, parseJson } from '../../mod.js'
import { formatEntries } from '../../transfer/export.js'
import { isRdf, type RdfFormat } from '../../transfer/read/sniff.js'
import { reservedOf } from '../../transfer/reserved-columns.js'
import { formatQuads } from '../../transfer/write/rdf.js'
import { coalesced } from '../../transfer/write/text.js'
import type { Call, Route } from '../call.js'
import { formatOfHeader, MEDIA_TYPES, type NamedFormat } from '../media-types.js'
import { fastStringify, JSON_LINES, streamed } from '../reply.js'
import { BOOLEAN, FIND, STRING, shape } from '../schemas.js'
import type { QueryRequest } from './queries.js'

type ExportRequest = QueryRequest & { entries?: boolean; format?: NamedFormat }

function exported(call: Call, { format: given, ...request }: ExportRequest): Promise<Response> {
  const accepted = formatOfHeader(call.request.header('accept'))
  const format = given ?? (accepted && isRdf(accepted) ? accepted : 'jsonl')
  if (typeof format !== 'string' || !Object.hasOwn(MEDIA_TYPES, format))
    throw invalidArgument(`format must be one of ${Object.keys(MEDIA_TYPES).join(', ')}.`)
  if (isRdf(format) && Object.keys(request).length > 0)
    throw invalidArgument('RDF is exported for the whole collection.')
  const type = MEDIA_TYPES[format]
  const parts = isRdf(format) ? graphText(call, format) : documentsText(call, format, request)
  return streamed(call.request.raw, coalesced(parts), {
    'content-type': type.startsWith('text/') ? `${type}; charset=utf-8` : type,
  })
}

async function* documentsText(
  call: Call,
  format: Exclude<NamedFormat, RdfFormat>,
  { where, entries, ...options }: ExportRequest,
): AsyncGenerator<string> {
  const found = call.collection.iterate(where, { ...options, signal: call.signal })
  const joinedOf = (entry: Entry): object | undefined => (entry as { joined?: object }).joined
  async function* withJoined(): AsyncGenerator<Entry<object>> {
    for await (const entry of found) yield { ...entry, doc: { ...entry.doc, ...joinedOf(entry) } }
  }
  if (format !== 'jsonl') return yield* formatEntries(withJoined(), { format, entries, select: options.select })
  for await (const entry of found)
    yield `${fastStringify(entries ? entry : { ...reservedOf(entry, options.select), ...entry.doc, ...joinedOf(entry) })}\n`
}

async function* graphText(call: Call, format: RdfFormat): AsyncGenerator<string> {
  const info = await call.info()
  yield* formatQuads(call.collection.graph.match(), format, info?.prefixes ?? {})
}

const EXPORT = {
  summary:
    'Stream the documents that match, from one snapshot, as JSON Lines or in another format. RDF is of the whole collection',
  needs: ['query'],
  responses: { 200: JSON_LINES },
} as const

export const EXPORT_ROUTES: Route[] = [
  {
    ...EXPORT,
    endpoint: 'GET /collections/:c/export',
    query: {
      where: 'string',
      params: 'string',
      filter: 'string',
      sort: 'array',
      select: 'array',
      entries: 'boolean',
      format: 'string',
    },
    run(call) {
      const { params, ...request } = call.args<Omit<ExportRequest, 'params'> & { params?: string }>()
      return exported(
        call,
        params === undefined ? request : { ...request, params: parseJson(params) as ExportRequest['params'] },
      )
    },
  },
  {
    ...EXPORT,
    endpoint: 'POST /collections/:c/export',
    body: shape({}, { ...FIND, entries: BOOLEAN, format: STRING }),
    run: async (call) => exported(call, await call.body()),
  },
]
