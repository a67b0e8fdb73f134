import type { KeyRange } from '../../backends/backend.js'
import type { Pacer } from '../../query/pacer.js'
import type { Problems } from '../catalog/problems.js'
import type { Address } from '../catalog/record.js'
import type { CollectionState } from '../catalog/state.js'
import type { Change } from '../documents/change.js'
import type { Draft } from '../engine/draft.js'
import type { Job } from '../engine/job.js'
import type { Session } from '../engine/session.js'
import type { View } from '../engine/view.js'

/**
 * A kind of data that is kept beside a collection's documents. Writes and maintenance reach a feature only through this
 * interface.
 */
export interface Feature {
  /** Returns whether the collection uses the feature. The other members apply only if it does. */
  isOn(state: CollectionState): boolean
  /** Whether `clear` must report each deletion to `onChange`. Otherwise it may simply drop the feature's bucket. */
  readonly recordsDeletions?: boolean
  /** Updates the feature's data for changes to documents, in the same draft. */
  onChange?(draft: Draft, state: CollectionState, changes: readonly Change[], pacer: Pacer): Promise<void>
  /** Checks the feature's data, and adds what is wrong to `problems`. */
  verify(view: View, state: CollectionState, problems: Problems, job: Job): Promise<void>
  /** Removes the feature's dead data. */
  vacuum?(session: Session, address: Address, sweep: Sweep): Promise<void>
}

/** Deletes a range of dead keys, in small commits. */
export type Sweep = (bucket: number, range: KeyRange) => Promise<void>
