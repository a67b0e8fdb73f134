import type { Term } from '@rdfjs/types'
import { checkCount, checkFlag, checkString } from '../../errors.js'
import type { Collection, Document, FindOptions, Join, Page, Query } from '../../mod.js'
import type { Call, Route } from '../call.js'
import { missing } from '../problem.js'
import { json } from '../reply.js'
import { pastServerLimit } from '../request-body.js'
import {
  ANY,
  BOOLEAN,
  COUNT,
  ENTRY,
  FIND,
  INTEGER,
  listOf,
  OBJECT,
  PAGE,
  type Schema,
  STRING,
  shape,
  WHERE,
} from '../schemas.js'

/** A query with its options, as a client sends it. */
export interface QueryRequest extends FindOptions {
  readonly where?: Query
  readonly join?: Readonly<Record<string, Join>>
  readonly total?: boolean
}

export const DEFAULT_PAGE_SIZE = 100

/** Returns one page of at most `limits.pageSize` entries. The total, if asked for, comes from the same snapshot. */
export function pageOf(
  call: Call,
  name: string,
  { where, total, limit = DEFAULT_PAGE_SIZE, ...rest }: QueryRequest,
): Promise<Page<Document> & { total?: number }> {
  const {
    caller: { scope },
    settings,
  } = call
  checkCount(limit, 'limit', 1)
  checkFlag(total, 'total')
  return call.timed(async (signal) => {
    const options = { ...rest, limit: Math.min(limit, settings.limits.pageSize), signal }
    if (!total) return scope.collection(name).page(where, options)
    const snapshot = await scope.snapshot()
    try {
      const collection = snapshot.collection(name)
      return {
        ...(await collection.page(where, options)),
        total: await collection.count(where, { params: rest.params, signal }),
      }
    } finally {
      await snapshot.close()
    }
  })
}

/** Returns a POST route that runs a read, described by its JSON body, within the time limit. */
function queryRoute<T>(
  verb: string,
  summary: string,
  body: Schema,
  responses: Schema,
  ask: (collection: Collection, asked: T & { where?: Query; signal: AbortSignal }, call: Call) => Promise<unknown>,
): Route {
  return {
    endpoint: `POST /collections/:c/${verb}`,
    summary,
    needs: ['query'],
    body,
    responses: { 200: responses },
    async run(call) {
      const asked = await call.body<T>()
      return json(await call.timed((signal) => ask(call.collection, { ...asked, signal }, call)))
    },
  }
}

const PATHS = { type: ['string', 'array'] }

export const QUERY_ROUTES: Route[] = [
  {
    endpoint: 'POST /collections/:c/query',
    summary: 'A page of the documents that match',
    needs: ['query'],
    body: shape({}, { ...FIND, total: BOOLEAN }),
    responses: { 200: PAGE },
    run: async (call) => json(await pageOf(call, call.name, await call.body())),
  },
  queryRoute<FindOptions>(
    'count',
    'How many match',
    shape({}, FIND),
    COUNT,
    async (collection, { where, ...options }) => ({
      count: await collection.count(where, options),
    }),
  ),
  queryRoute<FindOptions>(
    'explain',
    'Run a query, and tell its plan and what it read',
    shape({}, { ...FIND, count: BOOLEAN, distinct: STRING, aggregate: OBJECT }),
    shape(
      { text: STRING, indexes: listOf(STRING), keysRead: INTEGER, docsRead: INTEGER, returned: INTEGER },
      { suggestions: listOf(OBJECT) },
    ),
    (collection, { where, ...options }) => collection.explain(where, options),
  ),
  queryRoute<{ field: string; text: string; limit?: number }>(
    'search',
    'The best matches for some words',
    shape(
      { field: { type: ['string', 'object'] }, text: STRING },
      {
        ...WHERE,
        select: FIND.select,
        limit: INTEGER,
        skip: INTEGER,
        match: { enum: ['any', 'all'] },
        prefix: BOOLEAN,
        fuzzy: INTEGER,
      },
    ),
    shape({ entries: listOf(ENTRY) }),
    async (collection, { field, text, ...options }, { settings: { limits } }) => {
      if (options.limit! > limits.pageSize) throw pastServerLimit('limit', 'pageSize', limits.pageSize)
      return { entries: await collection.search(field, text, options) }
    },
  ),
  queryRoute<{ size: number }>(
    'sample',
    'Some of the documents that match, chosen at random',
    shape({ size: INTEGER }, { ...WHERE, select: FIND.select, seed: { type: ['string', 'number'] } }),
    shape({ entries: listOf(ENTRY) }),
    async (collection, { size, where, ...options }, { settings: { limits } }) => {
      if (size > limits.pageSize) throw pastServerLimit('size', 'pageSize', limits.pageSize)
      return { entries: await collection.sample(size, where, options) }
    },
  ),
  queryRoute<object>(
    'aggregate',
    'Count, sum and average, in all or by group',
    shape({}, { ...WHERE, count: BOOLEAN, groupBy: PATHS, sum: PATHS, min: PATHS, max: PATHS, avg: PATHS }),
    listOf(OBJECT),
    (collection, { where, ...spec }) => collection.aggregate(where, spec),
  ),
  queryRoute<{ path: string }>(
    'distinct',
    'The different values at a path',
    shape({ path: STRING }, WHERE),
    listOf(ANY),
    (collection, { path, where, ...options }) => collection.distinct(path, where, options),
  ),
  {
    endpoint: 'GET /collections/:c/graph/node',
    summary: 'All that is said of a node',
    needs: ['query'],
    query: { iri: 'string' },
    responses: { 200: shape({ iri: STRING, statements: listOf(OBJECT), documents: listOf(STRING) }) },
    async run(call) {
      const { iri } = call.args<{ iri: string }>()
      return json((await call.timed((signal) => call.collection.graph.node(iri, { signal }))) ?? missing('node', iri))
    },
  },
  {
    endpoint: 'GET /collections/:c/graph/incoming',
    summary: 'The links that lead to a node, given by its whole IRI',
    needs: ['query'],
    query: { iri: 'string', limit: 'integer' },
    responses: { 200: listOf(shape({ subject: STRING, predicate: STRING })) },
    async run(call) {
      const { iri, limit = 100 } = call.args<{ iri: string; limit?: number }>()
      const isBlank = checkString(iri, 'iri').startsWith('_:')
      // Queries take both schemes of schema.org for one.
      const spellings = /^https?:\/\/schema\.org\//.test(iri)
        ? ['http', 'https'].map((scheme) => iri.replace(/^\w+/, scheme))
        : [iri]
      const links: { subject: string; predicate: string }[] = []
      for (const value of spellings) {
        const node = (
          isBlank ? { termType: 'BlankNode', value: value.slice(2) } : { termType: 'NamedNode', value }
        ) as Term
        for await (const { subject, predicate } of call.collection.graph.match(null, null, node)) {
          if (links.length >= Math.min(limit, call.settings.limits.pageSize)) break
          links.push({
            subject: `${subject.termType === 'BlankNode' ? '_:' : ''}${subject.value}`,
            predicate: predicate.value,
          })
        }
      }
      return json(links)
    },
  },
  {
    endpoint: 'GET /collections/:c/graph/follow',
    summary: 'The values that a path leads to from a node',
    needs: ['query'],
    query: { iri: 'string', path: 'string', limit: 'integer' },
    responses: { 200: listOf(ANY) },
    async run(call) {
      const { iri, path, limit } = call.args<{ iri: string; path: string; limit?: number }>()
      return json(await call.timed((signal) => call.collection.graph.follow(iri, path, { limit, signal })))
    },
  },
]
