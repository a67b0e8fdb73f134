// The header is a key in the catalog that records the database's format and encryption. Its value is sealed JSON, and
// is never encrypted.

import { openOption } from '../../advice.js'
import type { BackendReader } from '../../backends/backend.js'
import { corrupt, SheafError } from '../../errors.js'
import { CATALOG } from './buckets.js'
import { checksumSeal, damagedValue } from './seal.js'
import type { Storage } from './storage.js'

export const FORMAT = 2
export const HEADER_KEY = 'format'

export interface Header {
  readonly format: number
  /** Present if the database is encrypted. `salt` is for a passphrase, and `check` shows whether a key is right. */
  readonly encryption?: { readonly salt: string; readonly check: string }
  /** The token of a restore that has not finished. */
  readonly restoring?: string
}

export function encodeHeader(header: Header): Buffer {
  return checksumSeal.close(CATALOG, HEADER_KEY, Buffer.from(JSON.stringify(header)))
}

/**
 * Reads the header. Returns undefined if there is none. Throws CORRUPT if it is damaged, and UNSUPPORTED_FORMAT if its
 * format is newer than this release can read.
 */
export async function readHeader(reader: BackendReader): Promise<Header | undefined> {
  const [stored] = await reader.get(CATALOG, [HEADER_KEY])
  return (
    stored &&
    checkHeader(JSON.parse((checksumSeal.open(CATALOG, HEADER_KEY, stored) ?? damagedValue('the header')).toString()))
  )
}

export function checkHeader(header: Header): Header {
  if (header.format === 1 || header.format === FORMAT) return header
  if (!(header.format > FORMAT)) throw corrupt('The header names no known format')
  const message = `The data has format ${header.format}, and this release reads formats up to ${FORMAT}. Upgrade sheafdb to open it.`
  throw new SheafError('UNSUPPORTED_FORMAT', message)
}

/** Reads the header. Returns undefined if the backend is empty. Throws CORRUPT if it has data but no header. */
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

/** Throws UNSUPPORTED_FORMAT in a database of format 1, where an older release could misread what `feature` stores. */
export async function requireCurrentFormat(reader: BackendReader, feature: string): Promise<void> {
  if ((await readHeader(reader))?.format !== 1) return
  const advice = `Stop every process of version 0.1, and then open the database once with ${openOption({ upgrade: true })}.`
  throw new SheafError(
    'UNSUPPORTED_FORMAT',
    `${feature} needs format ${FORMAT}, and this database has format 1. ${advice}`,
  )
}
