// Records that are not documents as they stand: entries that carry an id, and the rows of a grid.

import { isObject, type JsonValue } from '../../document/value.js'
import { hasCode } from '../../errors.js'
import { parseJson, reference } from '../../mod.js'
import { documentOf, type Heading, readHeading } from '../columns.js'
import type { SourceRecord } from './record.js'

type Unwrap = (value: unknown) => { value: unknown; id?: string } | { fault: string } | undefined

/** Goes by the first record. `entries` says whether the records carry ids, where that should not be guessed. */
export async function* unwrapped(
  batches: AsyncIterable<SourceRecord[]>,
  entries: boolean | undefined,
  notice: (message: string) => void,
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
      if (Array.isArray(value) && value.every((name) => typeof name === 'string')) unwrap = gridReader(value)
      else if (id !== undefined) unwrap = null
      else unwrap = dump ? readDump : (entries ?? (exported || altered)) ? readEntry : null
    }
    yield unwrap ? batch.flatMap((record) => unwrapOne(record, unwrap!)) : batch
  }
}

function unwrapOne(record: SourceRecord, unwrap: Unwrap): SourceRecord[] {
  if ('fault' in record) return [record]
  const result = unwrap(record.value)
  return result ? [{ file: record.file, line: record.line, bytes: record.bytes, ...result }] : []
}

function isDump(value: unknown): boolean {
  return isObject(value) && Object.keys(value).sort().join() === 'key,object' && isObject(value.object)
}

/** What is only guessed to be a dump must not lose members. */
const readDump: Unwrap = (value) =>
  isDump(value) ? readEntry(value) : { fault: 'expected only "key" and "object", as in the first record.' }

/** As an export with `select`, or one that has been edited, leaves it. */
function isShapedAsEntry(value: unknown): boolean {
  if (!isObject(value) || !/^(?:doc,id,ref|created,doc,id,ref,updated)$/.test(Object.keys(value).sort().join()))
    return false
  return (
    typeof value.id === 'string' &&
    isObject(value.doc) &&
    typeof value.ref === 'string' &&
    /^[0-9a-f]{64}$/.test(value.ref)
  )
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

const readEntry: Unwrap = (value) => {
  const [id, doc] = !isObject(value) ? [] : 'doc' in value ? [value.id, value.doc] : [value.key, value.object]
  if (isObject(doc) && ['string', 'number', 'bigint'].includes(typeof id)) return { value: doc, id: String(id) }
  return { fault: 'expected an entry, with "id" and "doc", or with "key" and "object".' }
}

/** A null is an empty cell. The cells of a `json` column hold JSON text, which is how a real null is written. */
function gridReader(header: string[]): Unwrap {
  const headings: Heading[] = header.map((name) => readHeading(name))
  return (row) => {
    if (row === header) return undefined
    if (!Array.isArray(row) || row.length !== headings.length)
      return { fault: `expected a row of ${headings.length} cells.` }
    try {
      return documentOf(
        headings,
        row.map((cell: JsonValue, at) =>
          cell === null
            ? undefined
            : headings[at]!.type === 'json' && typeof cell === 'string'
              ? parseJson(cell)
              : cell,
        ),
      )
    } catch (error) {
      if (hasCode(error, 'INVALID_DOCUMENT', 'LIMIT_EXCEEDED')) return { fault: error.message }
      throw error
    }
  }
}
