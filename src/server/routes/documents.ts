import { checkCount, hasCode, invalidArgument } from '../../errors.js'
import { type Collection, type Document, reference, stringifyJson } from '../../mod.js'
import type { Call, Route } from '../call.js'
import { isFormPost, postForm } from '../forms.js'
import { HttpError, missing } from '../problem.js'
import { json, noContent, reply } from '../reply.js'
import { BOOLEAN, OBJECT, PAGE, STRING, shape, WHERE } from '../schemas.js'
import { DEFAULT_PAGE_SIZE, pageOf, type QueryRequest } from './queries.js'

const STORED = shape({ id: STRING, ref: STRING })
const UPSERTED = shape({ id: STRING, created: BOOLEAN })

/** Returns true if an If-Match or If-None-Match header matches the reference. */
export function matchesEtag(header: string, ref: string | undefined): boolean {
  return ref !== undefined && header.split(',').some((tag) => ['*', `"${ref}"`].includes(tag.trim()))
}

function stored({ settings, name }: Call, id: string, ref: string, status: number): Response {
  const [collection, document] = [name, id].map((part) => encodeURIComponent(part.toWellFormed()))
  return json({ id, ref }, status, {
    etag: `"${ref}"`,
    location: `${settings.prefix}/v1/collections/${collection}/docs/${document}`,
  })
}

/** Runs a write with the `ifRef` that the request's preconditions call for. */
async function conditionally(
  call: Call,
  write: (ifRef: string | null | undefined) => Promise<Response>,
): Promise<Response> {
  const [match, noneMatch] = [call.request.header('if-match'), call.request.header('if-none-match')]
  if (match === undefined && noneMatch === undefined) return write(undefined)
  const current = async (): Promise<string | undefined> => (await call.collection.entry(call.param('id')))?.ref
  for (;;) {
    const ref = await current()
    if ((match !== undefined && !matchesEtag(match, ref)) || (noneMatch !== undefined && matchesEtag(noneMatch, ref)))
      throw new HttpError(412, 'CONFLICT', 'The document is not the version that the request expects. Read it again.')
    try {
      return await write(ref ?? null)
    } catch (error) {
      if (!hasCode(error, 'CONFLICT', 'NOT_FOUND') || (await current()) === ref) throw error
    }
  }
}

/**
 * Replaces a document that exists. PUT stores any key, as `put` does, so in a keyed collection a document with only "$"
 * keys avoids `update`, which would take them for MongoDB's operators.
 */
function replace(call: Call, doc: Document, ifRef: string | null | undefined): Promise<string> {
  const id = call.param('id')
  if (Object.keys(doc ?? {}).some((key) => !key.startsWith('$'))) return call.collection.update(id, doc, { ifRef })
  return call.caller.scope.transaction(async (tx) => {
    const collection = tx.collection(call.name)
    const isKeyed = (await collection.entry(id))?.created !== undefined
    return isKeyed ? collection.put(id, doc, { ifRef }) : collection.update(id, doc, { ifRef })
  })
}

async function put(call: Call, doc: Document, ifRef: string | null | undefined): Promise<Response> {
  const id = call.param('id')
  const { collection } = call
  // The write is conditional, so a concurrent change cannot turn a permitted create into an update, or the reverse.
  for (;;) {
    const exists = ifRef === undefined ? await collection.has(id) : ifRef !== null
    call.need(exists ? 'update' : 'create')
    try {
      const storedId = await (exists ? replace(call, doc, ifRef) : collection.put(id, doc, { ifRef: null }))
      return stored(call, storedId, reference(doc), exists ? 200 : 201)
    } catch (error) {
      if (
        ifRef !== undefined ||
        !hasCode(error, exists ? 'NOT_FOUND' : 'CONFLICT') ||
        (await collection.has(id)) === exists
      )
        throw error
    }
  }
}

/** Changes a document under the request's preconditions, and answers with the reference of the version that it made. */
function revise(
  call: Call,
  write: (collection: Collection, ifRef: string | null | undefined) => Promise<string>,
): Promise<Response> {
  return conditionally(call, (ifRef) =>
    call.caller.scope.transaction(async (tx) => {
      const collection = tx.collection(call.name)
      const id = await write(collection, ifRef)
      // The change may make its document expire.
      return stored(call, id, (await collection.entry(id))?.ref ?? '', 200)
    }),
  )
}

export const DOCUMENT_ROUTES: Route[] = [
  {
    endpoint: 'GET /collections/:c/docs',
    summary: 'A page of ids, with their documents if the caller may read',
    needs: 'keys. With a condition or a sort, it needs query instead',
    query: {
      limit: 'integer',
      after: 'string',
      page: 'integer',
      skip: 'integer',
      total: 'boolean',
      select: 'array',
      where: 'string',
      filter: 'string',
      sort: 'array',
    },
    responses: { 200: PAGE },
    async run(call) {
      const { page: number, ...asked } = call.args<QueryRequest & { page?: number }>()
      if (number !== undefined && (asked.skip ?? asked.after) !== undefined)
        throw invalidArgument('Give page alone, without skip or after.')
      checkCount(number, 'page', 1)
      const skip =
        number === undefined
          ? asked.skip
          : (number - 1) * Math.min(asked.limit ?? DEFAULT_PAGE_SIZE, call.settings.limits.pageSize)
      const queries = asked.where !== undefined || asked.sort !== undefined
      call.need(queries ? 'query' : 'keys')
      const page = await pageOf(call, call.name, { sort: queries ? undefined : ['%id'], ...asked, skip })
      return json(queries || call.can('read') ? page : { ...page, entries: page.entries.map(({ id }) => ({ id })) })
    },
  },
  {
    endpoint: 'POST /collections/:c/docs',
    summary:
      'Store a new document. Where the config has a form for the collection, it also takes the fields of an HTML form',
    needs: ['create'],
    body: OBJECT,
    responses: { 201: STORED, 303: null },
    async run(call) {
      if (isFormPost(call)) return postForm(call)
      const doc = await call.body<Document>()
      return stored(call, await call.collection.insert(doc), reference(doc), 201)
    },
  },
  {
    endpoint: 'GET /collections/:c/docs/:id',
    summary: 'The document, or with entry, the document with its id and times. Its reference is the ETag',
    needs: ['read'],
    query: { entry: 'boolean', pretty: 'boolean' },
    responses: { 200: OBJECT, 304: null },
    async run(call) {
      const asked = call.args<{ entry?: boolean; pretty?: boolean }>()
      const entry = (await call.collection.entry(call.param('id'))) ?? missing('document', call.param('id'))
      const headers = { etag: `"${entry.ref}"` }
      const value = asked.entry ? entry : entry.doc
      if (matchesEtag(call.request.header('if-none-match')?.replaceAll('W/', '') ?? '', entry.ref))
        return reply(null, 304, headers)
      return asked.pretty
        ? reply(stringifyJson(value, 2), 200, { ...headers, 'content-type': 'application/json' })
        : json(value, 200, headers)
    },
  },
  {
    endpoint: 'POST /collections/:c/docs/:id',
    summary: 'Change a document by the fields of an HTML form, where the config has a form for the collection',
    needs: ['update'],
    body: 'application/x-www-form-urlencoded',
    responses: { 303: null },
    run: (call) => postForm(call, call.param('id')),
  },
  {
    endpoint: 'PUT /collections/:c/docs/:id',
    summary: 'Create or replace a document. Takes If-Match and If-None-Match',
    conditional: true,
    needs: 'create for a new document, and update for one that exists',
    body: OBJECT,
    responses: { 200: STORED, 201: STORED },
    async run(call) {
      if (!call.can('create')) call.need('update')
      const doc = await call.body<Document>()
      return conditionally(call, (ifRef) => put(call, doc, ifRef))
    },
  },
  {
    endpoint: 'PATCH /collections/:c/docs/:id',
    summary: 'Apply a merge patch. Takes If-Match',
    conditional: true,
    needs: ['update'],
    body: OBJECT,
    responses: { 200: STORED },
    async run(call) {
      const patch = await call.body<Document>()
      return revise(call, (collection, ifRef) => collection.patch(call.param('id'), patch, { ifRef }))
    },
  },
  {
    endpoint: 'POST /collections/:c/docs/:id/modify',
    summary: 'Apply update operators, such as $set and $inc. Takes If-Match',
    conditional: true,
    needs: ['update'],
    body: OBJECT,
    responses: { 200: STORED },
    async run(call) {
      const operators = await call.body<object>()
      return revise(call, (collection, ifRef) => collection.modify(call.param('id'), operators, { ifRef }))
    },
  },
  {
    endpoint: 'POST /collections/:c/upsert',
    summary: 'Replace the one document that matches, or create one',
    needs: ['create', 'update', 'query'],
    body: shape({ doc: OBJECT }, WHERE),
    responses: { 200: UPSERTED, 201: UPSERTED },
    async run(call) {
      const { where, doc, params } = await call.body<QueryRequest & { doc: Document }>()
      const result = await call.timed((signal) => call.collection.upsert(where!, doc, { params, signal }))
      return json(result, result.created ? 201 : 200)
    },
  },
  {
    endpoint: 'DELETE /collections/:c/docs/:id',
    summary: 'Delete a document. Takes If-Match',
    conditional: true,
    needs: ['delete'],
    responses: { 204: null },
    run: (call) =>
      conditionally(call, async (ifRef) =>
        (await call.collection.delete(call.param('id'), { ifRef }))
          ? noContent()
          : missing('document', call.param('id')),
      ),
  },
]
