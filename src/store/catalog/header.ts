// The first key of the catalog says what the database is. Its value is sealed JSON, and is never encrypted.

import type { BackendReader } from '../../backends/backend.js'
import { corrupt, SheafError } from '../../errors.js'
import { CATALOG } from '../engine/buckets.js'
import { checksumSeal } from '../engine/seal.js'

export const FORMAT = 1
export const HEADER_KEY = 'format'

export interface Header {
  readonly format: number
}

export function encodeHeader(header: Header): Buffer {
  return checksumSeal.close(CATALOG, HEADER_KEY, Buffer.from(JSON.stringify(header)))
}

/** Undefined if there is none. Throws for a format that this release cannot read. */
export async function readHeader(reader: BackendReader): Promise<Header | undefined> {
  const [stored] = await reader.get(CATALOG, [HEADER_KEY])
  return stored && checkHeader(JSON.parse(checksumSeal.open(CATALOG, HEADER_KEY, stored, 'the header').toString()))
}

export function checkHeader(header: Header): Header {
  if (header.format === FORMAT) return header
  if (!(header.format > FORMAT)) throw corrupt('The header names no known format')
  const message = `The data has format ${header.format}, and this release reads format ${FORMAT}. Upgrade sheafdb to open it.`
  throw new SheafError('UNSUPPORTED_FORMAT', message)
}
