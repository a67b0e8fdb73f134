import type { Key } from '../backends/backend.js'
import { compareValues } from '../document/order.js'
import { isScalar, type Scalar } from '../document/value.js'
import { invalidArgument } from '../errors.js'
import type { Field, Fields, Subject } from '../index/field.js'
import { encodeKey } from '../index/key-encoding.js'

export interface SortField {
  readonly field: Field
  readonly descending: boolean
}

/** A total order of documents: by the fields, then by id. */
export interface Order {
  readonly fields: readonly SortField[]
  readonly idDescending: boolean
}

/** The position of a document in an order: its id, and the encoded values that it sorts by. */
export interface Position {
  readonly id: Key
  readonly order?: readonly Key[]
}

export function toOrder(sort: string | readonly string[] | undefined, fields: Fields): Order | undefined {
  if (sort === undefined) return undefined
  const sorted: SortField[] = []
  let idDescending = false
  for (const key of Array.isArray(sort) ? sort : [sort]) {
    if (typeof key !== 'string' || key === '' || key === '-')
      throw invalidArgument(`sort is a list of paths, such as ['-age', 'name'].`)
    idDescending = key.startsWith('-')
    const field = fields.resolve(idDescending ? key.slice(1) : key)
    if (field.name === '%id') return { fields: sorted, idDescending }
    sorted.push({ field, descending: idDescending })
  }
  return sorted.length === 0 ? undefined : { fields: sorted, idDescending }
}

export function describeOrder({ fields, idDescending }: Order): string {
  const names = fields.map(({ field, descending }) => (descending ? '-' : '') + field.name)
  if (fields.at(-1)?.descending !== idDescending) names.push(idDescending ? '-%id' : '%id')
  return names.join(', ')
}

/**
 * Returns the encoded values that a document sorts by. Where a field has several values, the document sorts by the
 * least when ascending, and by the greatest when descending.
 */
export function sortKeysOf(subject: Subject, order: Order): Key[] {
  return order.fields.map(({ field, descending }) => {
    let extreme: Scalar | undefined
    for (const value of field.values(subject)) {
      if (isScalar(value) && (extreme === undefined || compareValues(value, extreme) < 0 !== descending))
        extreme = value
    }
    return encodeKey(extreme)
  })
}

export function comparatorOf({ fields, idDescending }: Order): (a: Position, b: Position) => number {
  return (a, b) => {
    for (let at = 0; at < fields.length; at++) {
      const [x, y] = [a.order![at]!, b.order![at]!]
      if (x !== y) return x < y !== fields[at]!.descending ? -1 : 1
    }
    return a.id === b.id ? 0 : a.id < b.id !== idDescending ? -1 : 1
  }
}
