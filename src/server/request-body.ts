// Reads the body of a request, and undoes the encoding that its headers name.

import { pipeline, Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import type { HonoRequest } from 'hono'
import { invalidArgument, messageOf, quote, SheafError } from '../errors.js'
import { HttpError } from './problem.js'

/** Some clients put the character set in Content-Encoding, where it changes no byte. */
const UNCHANGED = /^(?:|identity|binary|utf-?8)$/i

/** Returns whether the body is gzipped. Throws if it is only a part, or is encoded in a way that we cannot undo. */
export function isGzipped(request: HonoRequest): boolean {
  if (request.header('content-range') !== undefined)
    throw invalidArgument(
      'A body with Content-Range is only a part, and would replace the whole. Send all of it in one request.',
    )
  const content = request.header('content-encoding') ?? ''
  const transfer = request.header('transfer-encoding') ?? 'chunked'
  if (!/^(?:chunked|identity)$/i.test(transfer))
    throw invalidArgument(`The Transfer-Encoding ${quote(transfer)} is not supported. Use Content-Encoding.`)
  if (UNCHANGED.test(content)) return false
  if (/^(?:x-)?gzip$/i.test(content)) return true
  const message = `The Content-Encoding ${quote(content)} is not supported. Send the body as it is, or with gzip.`
  throw new HttpError(415, 'INVALID_ARGUMENT', message, { 'accept-encoding': 'gzip' })
}

/** Returns the LIMIT_EXCEEDED error for one of the server's limits. */
export function pastServerLimit(what: string, limit: string, value: number): SheafError {
  return new SheafError('LIMIT_EXCEEDED', `${what} is past the server's limits.${limit} (${value}).`)
}

/** Streams the body, decompressed. The limit applies both to what is sent and to what that expands to. */
export async function* bodyOf(request: HonoRequest, limit: string, most: number): AsyncGenerator<Uint8Array> {
  const gzipped = isGzipped(request)
  if (Number(request.header('content-length')) > most) throw pastServerLimit('The body', limit, most)
  async function* limited(parts: AsyncIterable<Uint8Array> | never[]): AsyncGenerator<Uint8Array> {
    let size = 0
    for await (const part of parts) {
      size += part.length
      if (size > most) throw pastServerLimit('The body', limit, most)
      yield part
    }
  }
  // Cancelling the body would close the connection before the client gets the error.
  const sent = limited(request.raw.body?.values({ preventCancel: true }) ?? [])
  if (!gzipped) return yield* sent
  try {
    yield* limited(pipeline(Readable.from(sent), createGunzip({ chunkSize: 1 << 16 }), () => {}))
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).code?.startsWith('Z_')) throw error
    throw invalidArgument(`The body is not whole gzip data (${messageOf(error)}).`)
  }
}
