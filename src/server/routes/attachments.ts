import type { Call, Route } from '../call.js'
import { missing } from '../problem.js'
import { json, noContent, reply, streamed } from '../reply.js'
import { INTEGER, listOf, STRING, shape } from '../schemas.js'
import { matchesEtag } from './documents.js'

const ATTACHMENT = shape({ name: STRING, type: STRING, size: INTEGER, hash: STRING })

/** Streams an attachment. The headers and the bytes come from one snapshot, which lasts as long as the stream. */
async function download(call: Call): Promise<Response> {
  const id = call.param('id')
  const name = call.param('name')
  const content = call.args<{ version?: number; hash?: string }>()
  const snapshot = await call.caller.scope.snapshot()
  const { attachments } = snapshot.collection(call.name)
  async function* bytes(): AsyncGenerator<Uint8Array> {
    try {
      yield* attachments.read(id, name, content)
    } finally {
      await snapshot.close()
    }
  }
  const file = await attachments
    .find(id, name, content)
    .then(
      (found) => found ?? missing(content.hash === undefined ? 'attachment' : 'such version of the attachment', name),
    )
    .catch((error) => snapshot.close().then(() => Promise.reject(error)))
  const etag = `"${file.hash}"`
  if (matchesEtag(call.request.header('if-none-match') ?? '', file.hash))
    return snapshot.close().then(() => reply(null, 304, { etag }))
  const encoded = encodeURIComponent(name).replace(/['()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`)
  return streamed(call.request.raw, bytes(), {
    etag,
    'content-type': file.type,
    'content-length': String(file.size),
    'content-disposition': `attachment; filename*=UTF-8''${encoded}`,
  })
}

export const ATTACHMENT_ROUTES: Route[] = [
  {
    endpoint: 'GET /collections/:c/docs/:id/attachments',
    summary: 'The files of a document',
    needs: ['read'],
    query: { version: 'integer' },
    responses: { 200: listOf(ATTACHMENT) },
    run: async (call) => json(await call.collection.attachments.list(call.param('id'), call.args())),
  },
  {
    endpoint: 'GET /collections/:c/docs/:id/attachments/:name',
    summary: 'Download a file',
    needs: ['read'],
    query: { version: 'integer', hash: 'string' },
    responses: { 200: '*/*', 304: null },
    run: download,
  },
  {
    endpoint: 'GET /collections/:c/docs/:id/attachments/:name/versions',
    summary: 'Each content that a file has had',
    needs: ['read'],
    responses: { 200: listOf(shape({ ...ATTACHMENT.properties, time: STRING })) },
    run: async (call) => json(await call.collection.attachments.versions(call.param('id'), call.param('name'))),
  },
  {
    endpoint: 'PUT /collections/:c/docs/:id/attachments/:name',
    summary: 'Attach a file, with the Content-Type as its type',
    needs: ['update'],
    body: '*/*',
    responses: { 200: ATTACHMENT, 201: ATTACHMENT },
    async run(call) {
      const id = call.param('id')
      const name = call.param('name')
      const { attachments } = call.collection
      const existed = (await attachments.find(id, name)) !== undefined
      const options = { type: call.request.header('content-type'), signal: call.signal }
      return json(await attachments.put(id, name, call.upload(), options), existed ? 200 : 201)
    },
  },
  {
    endpoint: 'DELETE /collections/:c/docs/:id/attachments/:name',
    summary: 'Remove a file',
    needs: ['update'],
    responses: { 204: null },
    run: async (call) =>
      (await call.collection.attachments.delete(call.param('id'), call.param('name')))
        ? noContent()
        : missing('attachment', call.param('name')),
  },
]
