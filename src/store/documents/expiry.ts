// A document whose time has passed stays in storage until vacuum, or until a write needs its id or one of its unique keys.
// Meanwhile every read leaves it out.

import type { Key } from '../../backends/backend.js'
import { toKey } from '../../backends/keys.js'
import { invalidArgument, quote } from '../../errors.js'
import type { FieldDefinition } from '../../index/definition.js'
import { holds } from '../../query/evaluate.js'
import { Execution } from '../../query/execution.js'
import { Pacer } from '../../query/pacer.js'
import type { Predicate } from '../../query/predicate.js'
import { Run } from '../../query/run.js'
import type { CollectionState } from '../catalog/state.js'
import type { Draft } from '../engine/draft.js'
import type { View } from '../engine/view.js'
import { applyChanges, type Change } from '../write/apply.js'
import type { DocumentRecord } from './record.js'
import { ViewTable } from './table.js'

/** The reserved name of the index of expiry times. */
export const EXPIRY_INDEX = '%expires'

export function expiryField(path: string): FieldDefinition {
  return { name: EXPIRY_INDEX, paths: [path], transform: ['date'] }
}

/** Holds for the documents that have expired by now. */
export function expired({ expiry }: CollectionState): Predicate {
  return { kind: 'match', field: expiry!, tests: [{ kind: 'span', high: Date.now(), strict: false }] }
}

export function isExpired(record: DocumentRecord): boolean {
  return record.state.expiry !== undefined && holds(expired(record.state), record)
}

/** Read as milliseconds, a number below this is before March 1973. Read as seconds, it is before the year 5138. */
const SECONDS_BELOW = 1e11
const warned = new WeakSet<CollectionState>()

/** Returns the document's expiry time if that is a number which looks like seconds, or like a duration. */
function secondsIn(record: DocumentRecord): number | undefined {
  const values = record.state.expiry!.accessors[0]!.values(record.root)
  return values.find((value): value is number => typeof value === 'number' && value > 0 && value < SECONDS_BELOW)
}

/** Tells the logger, once for each collection, of a document that has expired only because its time is in seconds. */
export function warnOfSeconds(record: DocumentRecord): void {
  const { state } = record
  const seconds = warned.has(state) ? undefined : secondsIn(record)
  if (seconds === undefined) return
  warned.add(state)
  state.context.logger.warn(
    `The document ${quote(record.id)} in ${state.address} has ${seconds} at ${state.record.expires}, which looks like seconds. ` +
      'Expiry times are milliseconds since 1970, so it has expired already, and vacuum will remove it. ' +
      'To get such documents back, configure { expires: null } before then.',
  )
}

/** Looks among the documents that were stored before their collection was given `expires`. */
export async function warnOfStoredSeconds(view: View, state: CollectionState): Promise<void> {
  if (!state.expiry) return
  const predicate: Predicate = {
    kind: 'match',
    field: state.expiry,
    tests: [{ kind: 'span', low: 1, high: SECONDS_BELOW, strict: false }],
  }
  const run = new Run(new ViewTable(view, state), new Pacer(undefined), Infinity)
  await new Execution(run, { predicate, want: 10, documents: true, index: state.expiryIndex }).each(({ doc }) =>
    warnOfSeconds(doc as DocumentRecord),
  )
}

/** Returns whether a path holds a time that has always passed, so that every document would expire as it is stored. */
function expiresAtOnce({ record }: CollectionState, path: string | undefined): boolean {
  return path === '%created' || path === '%updated' || (path === '%id' && record.id === 'sequence')
}

/** Returns the one spelling of a path for `expires`, or throws INVALID_ARGUMENT if the path cannot serve. */
export function toExpiryPath(state: CollectionState, text: string): string {
  const { name, accessors } = state.fields.raw(text)
  if (expiresAtOnce(state, name)) {
    throw invalidArgument(
      `expires is the path of the time at which a document expires, and ${name} is always in the past, so every document would be lost. ` +
        'Store that time in each document, as in { until: Date.now() + 3_600_000 }, and give its path.',
    )
  }
  if (accessors[0]!.mayRepeat && name !== state.record.expires)
    throw invalidArgument(
      `expires must lead to one time in a document, and ${quote(text)} can select the same place many times.`,
    )
  return name
}

/**
 * Deletes what has expired, before the rule changes and would bring it back. Documents that have expired only through a
 * slip are spared, since changing the rule is how their owner gets them back.
 */
export async function evictBeforeChange(draft: Draft, state: CollectionState): Promise<void> {
  if (expiresAtOnce(state, state.record.expires)) return
  for await (const keys of expiredKeys(draft.parent, state))
    await evict(draft, state, keys, (record) => secondsIn(record) !== undefined)
}

function findExpired(view: View, state: CollectionState, want: number, documents: boolean): Execution {
  const run = new Run(new ViewTable(view, state), new Pacer(undefined), Infinity)
  return new Execution(run, { predicate: expired(state), want, documents, index: state.expiryIndex })
}

/** The number of documents that can be seen. */
export async function liveCount(view: View, state: CollectionState): Promise<number> {
  let count = await view.count(state.record.bucket)
  if (state.expiry) await findExpired(view, state, Infinity, false).each(() => count--)
  return count
}

export async function* expiredKeys(view: View, state: CollectionState): AsyncGenerator<Key[]> {
  const execution = findExpired(view, state, Infinity, false)
  for (let rows = await execution.next(); rows; rows = await execution.next()) yield rows.map(({ id }) => id)
}

/** Deletes those of these documents that have expired, and gives their number. */
export async function evict(
  draft: Draft,
  state: CollectionState,
  keys: readonly Key[],
  spare?: (record: DocumentRecord) => boolean,
): Promise<number> {
  if (!state.expiry) return 0
  const records = await new ViewTable(draft, state).documents([...new Set(keys)])
  const changes = records.flatMap((before) => (before && isExpired(before) && !spare?.(before) ? [{ before }] : []))
  await applyChanges(draft, state, changes)
  return changes.length
}

/** Deletes the expired documents that hold a unique key which these changes need. */
export async function freeUniqueKeys(
  draft: Draft,
  state: CollectionState,
  changes: readonly Change[],
  indexes = state.maintained,
): Promise<void> {
  const own = new Set(changes.map(({ before }) => before?.key))
  for (const { indexer } of indexes) {
    if (!indexer.unique) continue
    const keys = changes.flatMap(({ after }) =>
      after ? indexer.entriesOf(after, after.key, state.context.limits.indexEntries).keys : [],
    )
    const holders = (await draft.get(indexer.bucket, keys)).flatMap((value) => (value?.length ? toKey(value) : []))
    if (holders.length > 0)
      await evict(
        draft,
        state,
        holders.filter((key) => !own.has(key)),
      )
  }
}
