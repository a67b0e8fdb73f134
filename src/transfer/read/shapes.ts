// Unwraps records that are not documents as they stand: entries that carry an id, and the rows of a grid.

import { option } from '../../advice.js'
import { isObject, type JsonValue } from '../../document/value.js'
import { hasCode } from '../../errors.js'
import { parseJson, reference } from '../../mod.js'
import { documentOf } from '../columns.js'
import { batched } from './batches.js'
import type { CsvOptions } from './csv-layout.js'
import { headerNote, mayBeData, readHeader } from './header.js'
import { type ImportLimits, pastLimit } from './limits.js'
import { memoryOfJson } from './memory.js'
import type { ReadContext } from './read-context.js'
import type { Fault, Parsed, Place, SourceRecord } from './record.js'

type Unwrap = (record: Parsed) => Parsed | Fault | undefined

/**
 * Turns entries and grid rows into documents. The first record decides the shape of all. `entries`, if given, says
 * whether the records carry ids.
 */
export async function* unwrapped(
  batches: AsyncIterable<SourceRecord[]>,
  {
    entries,
    columns,
    headerLine,
    format,
  }: Pick<CsvOptions, 'columns' | 'headerLine'> & { entries?: boolean; format?: string },
  { limits, notice }: ReadContext,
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
          `${file}: each "${idName}" is taken as an id and each "${docName}" as its document. To store them as they are, give ${option({ entries: false })}.`,
        )
      }
      if (Array.isArray(value) && columns) unwrap = gridReader(columns, first, limits)
      else if (Array.isArray(value) && value.every((name) => typeof name === 'string')) {
        unwrap = gridReader(value, first, limits)
        const rows = batch
          .slice(1)
          .flatMap((row) => ('value' in row && Array.isArray(row.value) ? [row.value.map(String)] : []))
        if (format !== 'grid' && headerLine === undefined && mayBeData(value, rows)) notice(headerNote(first, value))
      } else if (id !== undefined) unwrap = null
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

/** Returns true for a record of the form `{ key, object }`. */
function isDump(value: unknown): boolean {
  return isObject(value) && isObject(value.object) && Object.keys(value).sort().join() === 'key,object'
}

/** Reads a `{ key, object }` record. The shape was only guessed, so one with more members is refused and loses none. */
const readDump: Unwrap = (record) =>
  isDump(record.value) ? readEntry(record) : { fault: 'expected only "key" and "object", as in the first record.' }

/**
 * Returns true if the value has exactly the members of an entry. Its `ref` need not match, as after `select` or an
 * edit.
 */
function isShapedAsEntry(value: unknown): boolean {
  if (
    !isObject(value) ||
    !isObject(value.doc) ||
    !/^(?:doc,id,ref|created,doc,id,ref,updated)$/.test(Object.keys(value).sort().join())
  )
    return false
  return typeof value.id === 'string' && typeof value.ref === 'string' && /^[0-9a-f]{64}$/.test(value.ref)
}

/** Returns true if the value holds an id and the reference of its own `doc`, which no document does by chance. */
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

/**
 * Returns a function that turns a row of a grid into a document. A null is an empty cell. The cells of a `json` column
 * hold JSON text, which is how a real null is written.
 */
function gridReader(header: readonly string[], place: Place, limits: ImportLimits): Unwrap {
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
