import { memoryOf } from '../../document/value.js'
import { checkCount, checkOptions, invalidArgument, quote } from '../../errors.js'
import { type Entry, type JsonObject, type Param, parse, parseJson } from '../../mod.js'
import { compileReport, isReport, sortOfReport } from '../../transfer/report.js'
import type { Call, Route } from '../call.js'
import type { NamedQuery } from '../config.js'
import { missing } from '../problem.js'
import { json } from '../reply.js'
import { pastServerLimit } from '../request-body.js'
import { BOOLEAN, INTEGER, OBJECT, PAGE, STRING, shape } from '../schemas.js'
import { pageOf, type QueryRequest } from './queries.js'

const ROW_BYTES = 200
const PAGING = { limit: 'integer', after: 'string', total: 'boolean' } as const

/** Converts the text of a parameter to its declared type. Throws INVALID_ARGUMENT if it has another. */
function fromText(name: string, text: string, type: string | undefined): unknown {
  let value: unknown = text
  try {
    if (type !== 'string') value = parseJson(text)
  } catch {
    // Text that is not JSON stays a string.
  }
  if (type === undefined || type === (typeof value === 'bigint' ? 'number' : typeof value)) return value
  throw invalidArgument(`${name} must be a ${type}, not ${quote(text)}.`)
}

function paramsIn(node: unknown): string[] {
  if (typeof node !== 'object' || node === null) return []
  return (node as Param).kind === 'param' ? [(node as Param).name] : Object.values(node).flatMap(paramsIn)
}

const knownArguments = new WeakMap<NamedQuery, string[]>()

/** Returns the arguments that a named query takes in a URL. */
export function argumentsOf(query: NamedQuery): string[] {
  if (!knownArguments.has(query))
    knownArguments.set(query, [
      ...new Set([...paramsIn(query.where && parse(query.where)), ...Object.keys({ ...query.params, ...PAGING })]),
    ])
  return knownArguments.get(query)!
}

function fromUrl(call: Call, query: NamedQuery): QueryRequest {
  checkOptions(call.request.queries(), argumentsOf(query), 'This query')
  const types = new Map(Object.entries(query.params ?? {}))
  const params = Object.entries(call.request.queries()).map(([name, texts]) => {
    const values = texts.map((text) => fromText(name, text, types.get(name)))
    return [name, values.length === 1 ? values[0] : values]
  })
  return { ...call.args<QueryRequest>(), params: Object.fromEntries(params) }
}

/** Unwinding can multiply a page many times over, so its rows are held to the size of a request's body. */
function rowsOf(call: Call, query: NamedQuery, entries: readonly Entry[]): Entry[] {
  const { bodyBytes } = call.settings.limits
  const report = compileReport(query)
  const rows: Entry[] = []
  let bytes = 0
  for (const entry of entries) {
    for (const row of report(entry)) {
      bytes += query.unwind ? ROW_BYTES + memoryOf(row.doc as JsonObject) : 0
      if (bytes > bodyBytes) throw pastServerLimit('The size of the unwound page', 'bodyBytes', bodyBytes)
      rows.push(row)
    }
  }
  return rows
}

async function run(call: Call): Promise<Response> {
  const query = call.settings.queries.get(call.param('name'))
  if (!query || (call.name ?? query.collection) !== query.collection) missing('named query', call.param('name'))
  const { collection, where, sort, select, limit, join } = query
  for (const name of [collection, ...Object.values(join ?? {}).map(({ from }) => from)]) call.caller.need('read', name)
  const asked = call.route.body ? await call.body<QueryRequest>() : fromUrl(call, query)
  checkCount(asked.limit, 'limit', 1)
  // Without `select` or a join, a cursor holds nothing that its page does not show.
  const cursors = (select ?? join) && call.settings.cursors
  const after = cursors && asked.after !== undefined ? await cursors.open(asked.after) : asked.after
  const size = asked.limit === undefined ? limit : Math.min(asked.limit, limit ?? Infinity)
  const page = await pageOf(call, collection, {
    ...asked,
    limit: size,
    after,
    where,
    sort: sortOfReport(query, sort),
    join,
    select: isReport(query) ? undefined : select,
  })
  if (isReport(query)) page.entries = rowsOf(call, query, page.entries)
  return json(cursors && page.next !== undefined ? { ...page, next: await cursors.seal(page.next) } : page)
}

const COMMON = { needs: "read on the query's collection, and on each that it joins", responses: { 200: PAGE }, run }

export const NAMED_QUERY_ROUTES: Route[] = (['/queries/:name', '/collections/:c/queries/:name'] as const).flatMap(
  (path) => [
    {
      ...COMMON,
      endpoint: `GET ${path}`,
      summary: 'Run a named query, with its parameters in the URL',
      query: PAGING,
      allowsOtherArguments: true,
    },
    {
      ...COMMON,
      endpoint: `POST ${path}`,
      summary: 'Run a named query',
      body: shape({}, { params: OBJECT, limit: INTEGER, after: STRING, total: BOOLEAN }),
    },
  ],
)
