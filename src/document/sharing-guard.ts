import { SheafError } from '../errors.js'

/** Values are counted freely up to here, so that ordinary inputs pay nothing for the guard. */
const FREE_VALUES = 1 << 20
const MOST_GROWTH = 16

/**
 * Stops the copying of a value whose shared references multiply, where no limit on its size applies. Forty arrays that
 * each hold the next one twice take a few kilobytes, and their JSON takes terabytes.
 */
export class SharingGuard {
  #values = 0
  #distinct = 0
  #seen: WeakSet<object> | undefined

  /** Counts an object or an array that is about to be copied. Throws LIMIT_EXCEEDED if nearly all are repeats. */
  note(container: object, members: number): void {
    this.#values += 1 + members
    if (this.#values <= FREE_VALUES) return
    this.#seen ??= new WeakSet()
    if (!this.#seen.has(container)) this.#distinct += 1 + members
    this.#seen.add(container)
    if (this.#values <= 2 * FREE_VALUES + MOST_GROWTH * this.#distinct) return
    const message = `The value refers to the same objects so often that its JSON would be over ${MOST_GROWTH} times its size. Write the shared parts once.`
    throw new SheafError('LIMIT_EXCEEDED', message)
  }
}
