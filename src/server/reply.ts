import { type Logger, stringifyJson } from '../mod.js'
import { HttpError, problemOf } from './problem.js'

export type Headers = Record<string, string>

export const JSON_LINES = 'application/x-ndjson'
/** No answer of the API may run as a page, be taken for another type, or be embedded by another site. */
const INERT: Headers = {
  'content-security-policy': "sandbox; default-src 'none'",
  'x-content-type-options': 'nosniff',
  'cross-origin-resource-policy': 'same-origin',
  'cache-control': 'private, no-cache',
}

/** As `stringifyJson`, and faster for values that come from the database, which need no checking. */
export function jsonText(value: unknown): string {
  try {
    if (!('toJSON' in BigInt.prototype)) return JSON.stringify(value)
  } catch {
    // It holds a bigint.
  }
  return stringifyJson(value)
}

export function reply(body: string | ReadableStream | null, status: number, headers: Headers = {}): Response {
  return new Response(body, { status, headers: { ...INERT, ...headers } })
}

export function json(value: unknown, status = 200, headers?: Headers): Response {
  return reply(jsonText(value), status, { 'content-type': 'application/json', ...headers })
}

export const done = (): Response => reply(null, 204)

export function problem(error: unknown, logger: Logger | undefined): Response {
  const body = problemOf(error, logger)
  return json(body, body.status, {
    'content-type': 'application/problem+json',
    ...(body.status === 401 && { 'www-authenticate': 'Bearer' }),
    ...(error instanceof HttpError && error.headers),
  })
}

/**
 * Sends parts as fast as the client takes them. The first is awaited, so that an early failure gets its status. A later
 * one cuts the connection, which a client cannot take for the end.
 */
export async function streamed(
  request: Request,
  parts: AsyncIterable<string | Uint8Array>,
  headers: Headers,
): Promise<Response> {
  const iterator = parts[Symbol.asyncIterator]()
  let first: IteratorResult<string | Uint8Array> | undefined = await iterator.next()
  const cancel = (): void => void iterator.return?.().catch(() => {})
  if (request.method === 'HEAD' || request.signal.aborted) {
    cancel()
    return reply(null, 200, headers)
  }
  request.signal.addEventListener('abort', cancel, { once: true })
  async function pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    const next = first ?? (await iterator.next())
    first = undefined
    if (next.done) controller.close()
    else controller.enqueue(Buffer.from(next.value))
  }
  // Named here, so that no adapter reads ahead for a length and takes a failure for the end.
  return reply(
    new ReadableStream({ pull, cancel }),
    200,
    'content-length' in headers ? headers : { ...headers, 'transfer-encoding': 'chunked' },
  )
}
