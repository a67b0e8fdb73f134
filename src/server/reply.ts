import { setTimeout } from 'node:timers/promises'
import { type Logger, stringifyJson } from '../mod.js'
import { HttpError, problemOf } from './problem.js'

export type Headers = Record<string, string>

const FAILURE_DELAY_MS = 50

export const JSON_LINES = 'application/x-ndjson'
/**
 * The headers that keep a response from running as a page, being taken for another type, or being embedded by another
 * site.
 */
const SECURITY_HEADERS: Headers = {
  'content-security-policy': "sandbox; default-src 'none'",
  'x-content-type-options': 'nosniff',
  'cross-origin-resource-policy': 'same-origin',
  'cache-control': 'private, no-cache',
}

/** Returns the same text as `stringifyJson`, but faster. It suits values from the database, which need no checking. */
export function fastStringify(value: unknown): string {
  try {
    if (!('toJSON' in BigInt.prototype)) return JSON.stringify(value)
  } catch {
    // The value holds a bigint, which JSON.stringify refuses.
  }
  return stringifyJson(value)
}

export function reply(body: string | ReadableStream | null, status: number, headers: Headers = {}): Response {
  return new Response(body, { status, headers: { ...SECURITY_HEADERS, ...headers } })
}

export function json(value: unknown, status = 200, headers?: Headers): Response {
  return reply(fastStringify(value), status, { 'content-type': 'application/json', ...headers })
}

export const noContent = (): Response => reply(null, 204)

export function problem(error: unknown, logger: Logger | undefined, urlArguments?: readonly string[]): Response {
  const body = problemOf(error, logger, urlArguments)
  return json(body, body.status, {
    'content-type': 'application/problem+json',
    ...(body.status === 401 && { 'www-authenticate': 'Bearer' }),
    ...(error instanceof HttpError && error.headers),
  })
}

/**
 * Returns a response that sends the parts as fast as the client takes them. It waits for the first part, so that an
 * early failure gets its own status. A later failure cuts the connection, which a client cannot mistake for the end.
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
    // An adapter may read ahead to find the length, and take a failure that it meets there for the end. So a failure waits.
    const next: IteratorResult<string | Uint8Array> =
      first ?? (await iterator.next().catch((error) => setTimeout(FAILURE_DELAY_MS).then(() => Promise.reject(error))))
    first = undefined
    if (next.done) controller.close()
    else controller.enqueue(Buffer.from(next.value))
  }
  return reply(new ReadableStream({ pull, cancel }), 200, headers)
}
