import { SheafError } from '../errors.js'

/**
 * Repeats are not tracked until this many values have been copied, so that ordinary inputs pay nothing for the guard.
 */
const UNTRACKED_VALUES = 1 << 20
const MAX_GROWTH = 16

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
    if (this.#values <= UNTRACKED_VALUES) return
    this.#seen ??= new WeakSet()
    if (!this.#seen.has(container)) this.#distinct += 1 + members
    this.#seen.add(container)
    if (this.#values <= 2 * UNTRACKED_VALUES + MAX_GROWTH * this.#distinct) return
    const message = `The value refers to the same objects so often that its JSON would be over ${MAX_GROWTH} times its size. Write the shared parts once.`
    throw new SheafError('LIMIT_EXCEEDED', message)
  }
}
