// The first key of the catalog says what the database is. Its value is sealed JSON, and is never encrypted.

import type { BackendReader } from '../../backends/backend.js'
import { corrupt, SheafError } from '../../errors.js'
import { CATALOG } from './buckets.js'
import { checksumSeal, damagedValue } from './seal.js'
import type { Storage } from './storage.js'

export const FORMAT = 1
export const HEADER_KEY = 'format'

export interface Header {
  readonly format: number
  /** Present if the database is encrypted: the salt of a passphrase, and a value by which the key is recognized. */
  readonly encryption?: { readonly salt: string; readonly check: string }
  /** The token of a restore that has not finished. */
  readonly restoring?: string
}

export function encodeHeader(header: Header): Buffer {
  return checksumSeal.close(CATALOG, HEADER_KEY, Buffer.from(JSON.stringify(header)))
}

/** Undefined if there is none. Throws for a format that this release cannot read. */
export async function readHeader(reader: BackendReader): Promise<Header | undefined> {
  const [stored] = await reader.get(CATALOG, [HEADER_KEY])
  return (
    stored &&
    checkHeader(JSON.parse((checksumSeal.open(CATALOG, HEADER_KEY, stored) ?? damagedValue('the header')).toString()))
  )
}

export function checkHeader(header: Header): Header {
  if (header.format === FORMAT) return header
  if (!(header.format > FORMAT)) throw corrupt('The header names no known format')
  const message = `The data has format ${header.format}, and this release reads format ${FORMAT}. Upgrade sheafdb to open it.`
  throw new SheafError('UNSUPPORTED_FORMAT', message)
}

/** Undefined for a backend that holds nothing. */
export async function findHeader(storage: Storage): Promise<Header | undefined> {
  const view = await storage.acquire()
  try {
    const header = await readHeader(view)
    if (!header && (await view.buckets()).length > 0) throw corrupt('The database has data but no header')
    return header
  } finally {
    view.release()
  }
}
