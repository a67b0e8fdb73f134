// NeDB appends a line for each write: a whole document, `{ $$deleted: true, _id }`, `{ $$indexCreated }` or
// `{ $$indexRemoved }`. The last line for an id counts. A date is `{ $$date: milliseconds }`.

import { option } from '../../advice.js'
import { isObject, type JsonObject } from '../../document/value.js'
import { quote } from '../../errors.js'
import { Grouper } from '../grouper.js'
import type { SourceContext } from '../import-plan.js'
import type { InputText } from '../read/input-text.js'
import { readJson } from '../read/json.js'
import type { ReadContext } from '../read/read-context.js'
import { type SourceRecord, unreadable } from '../read/record.js'
import { attempt, BadValue, idText, isoDate, unwrapAll } from './values.js'

const MARKER = /\{\s*"\$\$(?:deleted|indexCreated|indexRemoved|date)"\s*:/
const OWN_ID = /^\s*\{[^\n]*"_id"\s*:\s*"(?![a-f\d]{16})[A-Za-z\d]{16}"/
const ANY_ID = /^\s*\{[^\n]*"_id"\s*:\s*["\d]/

const isEntry = ({ $$deleted, $$indexCreated, $$indexRemoved }: JsonObject): boolean =>
  ($$deleted ?? $$indexCreated ?? $$indexRemoved) !== undefined

/**
 * Returns true for JSON Lines with one of NeDB's markers, or with its kind of ids and two lines for one of them. That may take a
 * pass through the file. A stream of other ids is judged by its start, so that it need not end before anything is stored.
 */
export async function isNedbLog(text: InputText, { file, limits }: ReadContext): Promise<boolean> {
  if (!/^\s*\{\s*"\$\$index/.test(text.head) && !ANY_ID.test(text.head)) return false
  if (MARKER.test(text.head)) return true
  const hasOwnIds = OWN_ID.test(text.head) || /\.(?:ne)?db(?:\.gz)?$/i.test(file)
  if (!hasOwnIds && !text.isFile) return false
  await text.keep()
  const ids = new Grouper<undefined>()
  try {
    let tail = ''
    for await (const chunk of text.open()) {
      const part = tail + chunk.toString('latin1')
      if (part.includes('"$$') && MARKER.test(part)) return true
      tail = part.slice(-32)
    }
    if (!hasOwnIds) return false
    for await (const records of readJson(text.open(), file, limits))
      for (const record of records)
        if ('value' in record && isObject(record.value) && record.value._id !== undefined)
          await ids.add(idText(record.value._id)!, undefined, 0)
    for await (const [, count] of ids.fold<number>((count = 0) => count + 1)) if (count > 1) return true
    return false
  } catch {
    // The reading proper meets the same fault, and reports it after the records before it.
    return false
  } finally {
    await ids.close()
  }
}

/** Passes plain records on, and throws at a line of NeDB's log that came too late to be detected. */
export async function* refusingLogEntries(batches: AsyncIterable<SourceRecord[]>): AsyncGenerator<SourceRecord[]> {
  for await (const records of batches) {
    const at = records.findIndex((record) => 'value' in record && isObject(record.value) && isEntry(record.value))
    yield at < 0 ? records : records.slice(0, at)
    if (at >= 0)
      throw unreadable(
        records[at]!,
        `this is a line of NeDB's log, so earlier ones may be outdated. Import into an empty collection with ${option({ from: 'nedb' })}, or give ${option({ from: 'none' })}.`,
      )
  }
}

/** Yields the last version of each live document, in the order of their ids. */
export async function* readNedb(text: InputText, context: SourceContext): AsyncGenerator<SourceRecord[]> {
  const { file, limits, notice } = context
  const versions = new Grouper<SourceRecord | undefined>()
  const indexes = new Map<string, JsonObject>()
  let last = 0
  async function* chunks(): AsyncGenerator<Buffer> {
    for await (const chunk of text.open()) {
      last = chunk.at(-1) ?? last
      yield chunk
    }
  }
  try {
    let bad: SourceRecord | undefined
    for await (const records of readJson(chunks(), file, limits)) {
      for (const record of records) {
        if (bad) yield [bad]
        const outcome = await attempt(record, async (value) => {
          const { _id, $$deleted, $$indexCreated: created, $$indexRemoved: removed } = value
          if (_id !== undefined)
            return versions.add(
              idText(_id)!,
              $$deleted === true ? undefined : record,
              ('memory' in record && record.memory) || 0,
            )
          if (isObject(created)) indexes.set(String(created.fieldName), created)
          else if (typeof removed === 'string') indexes.delete(removed)
          else return { file, line: record.line, fault: 'this line has no _id, so NeDB would not load it.' }
        })
        bad = outcome ?? undefined
      }
    }
    // A crash in the middle of a write leaves a last line without its end, which NeDB ignores too.
    if (bad && last !== 10 && last !== 13 && 'fault' in bad && bad.fault.startsWith('invalid JSON'))
      notice(`${file}:${bad.line}: the last line is cut short, and is left out.`)
    else if (bad) yield [bad]
    planIndexes(indexes, context)
    for await (const [id, record] of versions.fold<SourceRecord | undefined>((_, version) => version))
      if (record) yield [attempt(record, (value) => ({ ...record, id, value: unwrapAll(value, unwrapDate) }))]
  } finally {
    await versions.close()
  }
}

function unwrapDate({ $$date: time }: JsonObject): string | null | undefined {
  // NeDB writes an invalid Date as null.
  if (time === undefined || time === null) return time
  if (typeof time !== 'number') throw new BadValue('a $$date in this record is not a number.')
  return isoDate(time)
}

function planIndexes(indexes: Map<string, JsonObject>, { plan, collection, file, notice }: SourceContext): void {
  plan.suggest(collection, { id: 'ulid' })
  for (const [name, { unique, expireAfterSeconds: seconds }] of indexes) {
    plan.of(collection).indexes.push({ name, fields: name.split(','), unique: unique === true })
    // NeDB expires only Dates, and Sheaf would also expire text and numbers.
    if (typeof seconds === 'number')
      notice(
        `${file}: the expiry after ${seconds} seconds from ${quote(name)} is left behind. To turn it on, configure "expires" for the collection.`,
      )
  }
}
