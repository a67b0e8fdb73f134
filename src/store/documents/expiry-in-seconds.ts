// Expiry times are milliseconds. A time in seconds lies in 1970, so its document would vanish without a warning.

import { quote } from '../../errors.js'
import { Execution } from '../../query/execution.js'
import { Pacer } from '../../query/pacer.js'
import type { Predicate } from '../../query/predicate.js'
import { Run } from '../../query/run.js'
import type { CollectionState } from '../catalog/state.js'
import type { View } from '../engine/view.js'
import type { DocumentRecord } from './record.js'
import { ViewTable } from './table.js'

/** Read as milliseconds, a number below this is before March 1973. Read as seconds, it is before the year 5138. */
const SECONDS_BELOW = 1e11

const warned = new WeakSet<CollectionState>()

/** Returns the document's expiry time if that is a number which looks like seconds, or like a duration. */
export function secondsIn(record: DocumentRecord): number | undefined {
  const values = record.state.expiry!.accessors[0]!.values(record.root)
  return values.find((value): value is number => typeof value === 'number' && value > 0 && value < SECONDS_BELOW)
}

/** Returns a predicate that leaves out the expiry times which look like seconds, or like a mark for "never" such as 0 or -1. */
export function notInSeconds({ expiry }: CollectionState): Predicate {
  return { kind: 'match', field: expiry!, tests: [{ kind: 'span', low: SECONDS_BELOW, strict: false }] }
}

/** Logs a warning if a document has expired only because its time is in seconds. It warns once for each collection. */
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

/** Gives the same warning for documents that were stored before their collection was given `expires`. */
export async function warnOfStoredSeconds(view: View, state: CollectionState): Promise<void> {
  if (!state.expiry) return
  const predicate: Predicate = {
    kind: 'match',
    field: state.expiry,
    tests: [{ kind: 'span', low: 1, high: SECONDS_BELOW, strict: false }],
  }
  const run = new Run(new ViewTable(view, state), new Pacer(undefined))
  await new Execution(run, { predicate, want: 10, documents: true, index: state.expiryIndex }).each(({ doc }) =>
    warnOfSeconds(doc as DocumentRecord),
  )
}
