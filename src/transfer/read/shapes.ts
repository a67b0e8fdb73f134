// Records that are not documents as they stand: entries that carry an id, and the rows of a grid.

import { isObject, type JsonValue } from '../../document/value.js'
import { hasCode } from '../../errors.js'
import { parseJson, reference } from '../../mod.js'
import { documentOf } from '../columns.js'
import { batched } from './batches.js'
import { readHeader } from './header.js'
import { type ImportLimits, pastLimit } from './limits.js'
import { memoryOfJson } from './memory.js'
import type { Reading } from './reading.js'
import type { Fault, Parsed, Place, SourceRecord } from './record.js'

type Unwrap = (record: Parsed) => Parsed | Fault | undefined

/** Goes by the first record. `entries` says whether the records carry ids, where that should not be guessed. */
export async function* unwrapped(
  batches: AsyncIterable<SourceRecord[]>,
  entries: boolean | undefined,
  { limits, notice }: Reading,
): AsyncGenerator<SourceRecord[]> {
  let unwrap: Unwrap | null | undefined
  for await (const batch of batches) {
    const first = unwrap === undefined ? batch.find((record) => 'value' in record) : undefined
    if (first) {
      const { value, file, id } = first
      const dump = entries === undefined && isDump(value)
      const exported = isExportedEntry(value)
      const altered = !exported && isShapedAsEntry(value)
      if (dump || (altered && entries === undefined)) {
        const [idName, docName] = dump ? ['key', 'object'] : ['id', 'doc']
        notice(
          `${file}: each "${idName}" is taken as an id and each "${docName}" as its document. To store them as they are, give --no-entries.`,
        )
      }
      if (Array.isArray(value) && value.every((name) => typeof name === 'string'))
        unwrap = gridReader(value, first, limits)
      else if (id !== undefined) unwrap = null
      else unwrap = dump ? readDump : (entries ?? (exported || altered)) ? readEntry : null
    }
    if (unwrap) yield* batched(unwrapEach(batch, unwrap))
    else yield batch
  }
}

function* unwrapEach(batch: SourceRecord[], unwrap: Unwrap): Generator<SourceRecord> {
  for (const record of batch) {
    const result = 'fault' in record ? record : unwrap(record)
    if (result) yield { file: record.file, line: record.line, ...result }
  }
}

function isDump(value: unknown): boolean {
  return isObject(value) && isObject(value.object) && Object.keys(value).sort().join() === 'key,object'
}

/** What is only guessed to be a dump must not lose members. */
const readDump: Unwrap = (record) =>
  isDump(record.value) ? readEntry(record) : { fault: 'expected only "key" and "object", as in the first record.' }

/** As an export with `select`, or one that has been edited, leaves it. */
function isShapedAsEntry(value: unknown): boolean {
  if (
    !isObject(value) ||
    !isObject(value.doc) ||
    !/^(?:doc,id,ref|created,doc,id,ref,updated)$/.test(Object.keys(value).sort().join())
  )
    return false
  return typeof value.id === 'string' && typeof value.ref === 'string' && /^[0-9a-f]{64}$/.test(value.ref)
}

/** No document is taken for an entry by chance, since an entry holds the hash of its own `doc`. */
function isExportedEntry(value: unknown): boolean {
  try {
    return isObject(value) && typeof value.id === 'string' && isObject(value.doc) && value.ref === reference(value.doc)
  } catch (error) {
    if (hasCode(error, 'INVALID_DOCUMENT', 'LIMIT_EXCEEDED')) return false
    throw error
  }
}

const readEntry: Unwrap = ({ value, bytes, memory }) => {
  const [id, doc] = !isObject(value) ? [] : 'doc' in value ? [value.id, value.doc] : [value.key, value.object]
  if (isObject(doc) && ['string', 'number', 'bigint'].includes(typeof id))
    return { value: doc, id: String(id), bytes, memory }
  return { fault: 'expected an entry, with "id" and "doc", or with "key" and "object".' }
}

/** A null is an empty cell. The cells of a `json` column hold JSON text, which is how a real null is written. */
function gridReader(header: string[], place: Place, limits: ImportLimits): Unwrap {
  const headings = readHeader(header, true, place, limits)
  const holdsJson = (cell: unknown, at: number): cell is string =>
    headings[at]!.type === 'json' && typeof cell === 'string'
  return ({ value: row, bytes, memory = 0 }) => {
    if (row === header) return undefined
    if (!Array.isArray(row) || row.length !== headings.length)
      return { fault: `expected a row of ${headings.length} cells.` }
    for (const [at, cell] of row.entries()) {
      if (cell === null) continue
      bytes += headings[at]!.name.length
      memory += headings[at]!.memory + (holdsJson(cell, at) ? memoryOfJson(cell, limits.recordMemory) : 0)
    }
    if (memory > limits.recordMemory) return pastLimit('recordMemory', limits, 'this row')
    try {
      const values = row.map((cell: JsonValue, at) => (holdsJson(cell, at) ? parseJson(cell) : (cell ?? undefined)))
      const result = documentOf(headings, values)
      return 'fault' in result ? result : { ...result, bytes, memory }
    } catch (error) {
      if (hasCode(error, 'INVALID_DOCUMENT', 'LIMIT_EXCEEDED')) return { fault: error.message, code: error.code }
      throw error
    }
  }
}
