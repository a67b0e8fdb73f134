import { monotonicFactory } from 'ulid'
import { option } from '../../advice.js'
import type { Key } from '../../backends/backend.js'
import { compilePath } from '../../document/jsonpath.js'
import { flatten } from '../../document/path.js'
import type { JsonObject } from '../../document/value.js'
import { invalidArgument, kindOf, quote, SheafError } from '../../errors.js'
import type { CollectionState } from '../catalog/state.js'
import type { Draft } from '../engine/draft.js'
import type { Prepared } from './prepare.js'

let nextUlid: (() => string) | undefined

/** An id as a call takes it. A safe integer stands for its digits. */
export type Id = string | number

/** Returns an id as a string. Throws INVALID_ARGUMENT if it is neither that nor a safe integer. */
export function toId(id: unknown): string {
  if (typeof id === 'string') return id
  if (Number.isSafeInteger(id)) return String(id)
  throw invalidArgument(`An id must be a string or a safe integer, not ${typeof id === 'number' ? id : kindOf(id)}.`)
}

/**
 * Returns the id at a path in a document. Throws INVALID_DOCUMENT unless the path holds exactly one non-empty string or
 * integer.
 */
export function idIn(doc: JsonObject, path: string): string {
  const values = flatten(compilePath(path).reach(doc))
  const [value] = values
  if (
    values.length === 1 &&
    ((typeof value === 'string' && value !== '') || typeof value === 'bigint' || Number.isSafeInteger(value))
  ) {
    return String(value)
  }
  const found =
    values.length === 1
      ? value === ''
        ? 'an empty string'
        : kindOf(value)
      : values.length === 0
        ? 'nothing'
        : 'several values'
  const message = `This collection takes its ids from ${path}, so a document needs one string or integer there, not ${found}.`
  throw new SheafError('INVALID_DOCUMENT', message, { path })
}

/**
 * Returns the ids for documents that are being inserted. Throws INVALID_ARGUMENT if the collection's ids are manual.
 */
export async function newIds(
  draft: Draft,
  { record, address }: CollectionState,
  docs: readonly Prepared[],
): Promise<string[]> {
  const kind = record.id
  if (kind === 'hash') return docs.map(({ ref }) => ref)
  if (kind === 'manual') throw invalidArgument(`The ids of ${address} are given by the caller. Use put(id, doc).`)
  if (kind === 'ulid') {
    nextUlid ??= monotonicFactory()
    return docs.map(() => nextUlid!())
  }
  if (kind !== 'sequence') return docs.map(({ doc }) => idIn(doc, kind.path))
  const last = await draft.count(record.sequence!)
  if (!Number.isSafeInteger(last + docs.length))
    throw new SheafError('LIMIT_EXCEEDED', `${address} has run out of sequence ids.`)
  draft.add(record.sequence!, docs.length)
  return docs.map((_, at) => String(last + at + 1))
}

/**
 * Returns the key under which `put` stores a document, and advances a sequence to the id if it is behind. Throws
 * INVALID_ARGUMENT if the collection cannot give the document that id.
 */
export async function claimId(
  draft: Draft,
  { record, address, ids }: CollectionState,
  id: string,
  { doc, ref }: Prepared,
): Promise<Key> {
  if (record.id === 'hash' && id !== ref) {
    throw invalidArgument(
      `The ids of ${address} are content hashes, so use insert(doc). For ids of your own, create the collection with ${option({ id: 'manual' })}.`,
    )
  }
  if (typeof record.id === 'object' && idIn(doc, record.id.path) !== id) {
    throw invalidArgument(
      `The id ${quote(id)} differs from the document's ${record.id.path}, which is its id in ${address}.`,
    )
  }
  const key = ids.toKey(id)
  if (key === undefined)
    throw invalidArgument(
      id === '' ? 'An id cannot be empty.' : `The ids of ${address} are "1", "2", …, not ${quote(id)}.`,
    )
  if (record.id === 'sequence')
    draft.add(record.sequence!, Math.max(Number(id) - (await draft.count(record.sequence!)), 0))
  return key
}
