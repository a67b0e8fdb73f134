// Makes the entries of a bound query: all at once, a batch at a time, or a page.

import { type JsonObject, memoryOf } from '../../document/value.js'
import { checkCount } from '../../errors.js'
import type { Execution } from '../../query/execution.js'
import { type Explanation, explain } from '../../query/explain.js'
import type { Run } from '../../query/run.js'
import type { StoredDocument } from '../../query/table.js'
import type { BoundQuery } from '../documents/bound-query.js'
import type { Entry } from '../documents/entry.js'
import { Joining } from './joining.js'
import type { Page } from './types.js'

const PAGE_SIZE = 100
/** Documents of at most this stored size are not worth measuring. */
const SMALL_BYTES = 1024

type EntryMaker<T> = (record: StoredDocument) => Entry<T>

export async function findEntries<T>(bound: BoundQuery, most: number): Promise<Entry<T>[]> {
  const make = bound.entryMaker<T>()
  const execution = bound.execute(true, Math.min(bound.settings.limit ?? Infinity, most))
  const entries: Entry<T>[] = []
  if (!bound.settings.join) await execution.each((row) => entries.push(make(row.doc!)))
  else {
    const joining = await Joining.of(bound)
    for (
      let batch = await nextJoined(execution, make, joining);
      batch;
      batch = await nextJoined(execution, make, joining)
    )
      entries.push(...batch)
  }
  return entries
}

/** Returns a function that gives the next batch of entries, or undefined at the end. */
export function entryBatches<T>(bound: BoundQuery): () => Promise<Entry<T>[] | undefined> {
  const make = bound.entryMaker<T>()
  const execution = bound.execute(true)
  if (!bound.settings.join) return async () => (await execution.next())?.map((row) => make(row.doc!))
  let joining: Joining | undefined
  return async () => {
    joining ??= await Joining.of(bound)
    joining.release()
    return nextJoined(execution, make, joining)
  }
}

async function nextJoined<T>(
  execution: Execution,
  make: EntryMaker<T>,
  joining: Joining,
): Promise<Entry<T>[] | undefined> {
  for (let rows = await execution.next(); rows; rows = joining.isFull ? undefined : await execution.next())
    for (const { doc } of rows) joining.add(doc!, make(doc!))
  const entries = await joining.flush<T>()
  return entries.length > 0 ? entries : undefined
}

export async function pageOf<T>(bound: BoundQuery): Promise<Page<T>> {
  const { limit = PAGE_SIZE, after, skip, join } = bound.settings
  checkCount(limit, 'The limit of a page', 1)
  const make = bound.entryMaker<T>()
  const joining = join && (await Joining.of(bound))
  await bound.fixOrderForPages(limit + 1)
  // The cursor is already past what the first page skipped.
  const execution = bound.execute(true, limit + 1, after === undefined ? skip : 0)
  const page: Page<T> = { entries: [], next: undefined }
  let room = bound.run.limits.sortBytes / 2
  let last: StoredDocument | undefined
  for (let rows = await execution.next(); rows; rows = page.next ? undefined : await execution.next()) {
    for (const { doc } of rows) {
      if (page.entries.length === limit || room < 0) {
        page.next = bound.cursorAfter(last!)
        break
      }
      const entry = make(doc!)
      page.entries.push(entry)
      joining?.add(doc!, entry)
      room -= memoryOfLarge(doc!, entry)
      last = doc
    }
    if (joining?.isFull) await joining.flush()
  }
  if (joining) await joining.flush()
  return page
}

export async function explainCount(bound: BoundQuery): Promise<Explanation> {
  if (bound.isTotal)
    return {
      text: 'read the count of the collection',
      indexes: [],
      keysRead: 0,
      docsRead: 0,
      returned: await bound.total(),
    }
  const execution = bound.execute(false)
  return explain(execution, await execution.count())
}

export async function explainFind(bound: BoundQuery): Promise<Explanation> {
  const execution = bound.execute(true)
  let returned = 0
  if (!bound.settings.join) {
    await execution.each(() => returned++)
    return explain(execution, returned)
  }
  const joining = await Joining.of(bound)
  const make: EntryMaker<undefined> = ({ id }) => ({ id, ref: '', doc: undefined })
  for (
    let batch = await nextJoined(execution, make, joining);
    batch;
    batch = await nextJoined(execution, make, joining)
  ) {
    returned += batch.length
    joining.release()
  }
  return explain(execution, returned, joining.describe().join('\n') || undefined)
}

/** Estimates the memory of an entry, or returns 0 if its document is small. */
function memoryOfLarge(record: StoredDocument, entry: Entry<unknown>): number {
  return record.size > SMALL_BYTES ? memoryOf(entry.doc as JsonObject) : 0
}

/** Counts an entry towards the memory of its query, and returns it. */
export function held<T>(run: Run, record: StoredDocument, entry: Entry<T>): Entry<T> {
  run.hold(memoryOfLarge(record, entry))
  return entry
}
