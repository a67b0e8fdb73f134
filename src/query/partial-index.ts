// A partial index holds only the documents that meet its condition, so it may serve only a query that implies that condition.

import type { Key } from '../backends/backend.js'
import { type Entries, Index } from '../index/entries.js'
import type { Field, Subject } from '../index/field.js'
import { holds } from './evaluate.js'
import { implies } from './implication.js'
import { allOf, fieldsOf, type Predicate } from './predicate.js'

export class PartialIndex extends Index {
  constructor(
    readonly where: Predicate,
    ...index: ConstructorParameters<typeof Index>
  ) {
    super(...index)
  }

  override get reads(): readonly Field[] {
    return [...this.fields, ...fieldsOf(this.where)]
  }

  override entriesOf(subject: Subject, id: Key, limit: number, suffix?: Key): Entries {
    return holds(this.where, subject) ? super.entriesOf(subject, id, limit, suffix) : { keys: [] }
  }
}

/** Returns whether an index holds every document that meets the conjuncts. */
export function holdsAllOf(index: Index, conjuncts: readonly Predicate[]): boolean {
  return !(index instanceof PartialIndex) || implies(allOf(conjuncts), index.where)
}

/** Returns the conjuncts that a document must meet to be in the index at all. */
export function guaranteedBy(index: Index, conjuncts: readonly Predicate[]): Predicate[] {
  return index instanceof PartialIndex ? conjuncts.filter((part) => implies(index.where, part)) : []
}
