// Adds numbers up without rounding, and rounds once at the end. So a sum is the same in whatever order a plan reads them.

import { exactInteger } from '../document/number.js'

/** Every double is a whole multiple of 2^-1074. */
const SCALE = 1074

export class ExactSum {
  #safeIntegers = 0
  #bigIntegers = 0n
  /** The sum of the doubles past the safe range, which are all integers. */
  #hugeDoubles = 0n
  /** The sum of the numbers with a fraction, as doubles whose bits do not overlap. This is Shewchuk's method. */
  readonly #partials: number[] = []

  add(value: number | bigint): void {
    if (typeof value === 'bigint') this.#bigIntegers += value
    else if (!Number.isInteger(value)) this.#addFraction(value)
    else if (!Number.isSafeInteger(value)) this.#hugeDoubles += BigInt(value)
    else if (Number.isSafeInteger(this.#safeIntegers + value)) this.#safeIntegers += value
    else this.#bigIntegers += BigInt(value)
  }

  #addFraction(value: number): void {
    const partials = this.#partials
    let sum = value
    let kept = 0
    for (const partial of partials) {
      const rounded = sum + partial
      const lost = Math.abs(sum) >= Math.abs(partial) ? partial - (rounded - sum) : sum - (rounded - partial)
      if (lost !== 0) partials[kept++] = lost
      sum = rounded
    }
    partials[kept++] = sum
    if (kept < partials.length) partials.length = kept
  }

  /** The sum. It is exact, and may be a bigint, if only integers have contributed. Otherwise it is the nearest double. */
  get value(): number | bigint {
    const integer = this.#bigIntegers + BigInt(this.#safeIntegers)
    const rest = this.#partials.reduce((sum, partial) => sum + scaled(partial), this.#hugeDoubles << BigInt(SCALE))
    return rest === 0n ? (exactInteger(integer) ?? integer) : nearestDouble((integer << BigInt(SCALE)) + rest)
  }
}

/** Returns a double times 2^1074. */
function scaled(value: number): bigint {
  let [whole, shift] = [value, SCALE]
  for (; !Number.isInteger(whole); shift -= 32) whole *= 2 ** 32
  return BigInt(whole) << BigInt(shift)
}

/** Returns the double that is nearest to a number divided by 2^1074. */
function nearestDouble(total: bigint): number {
  if (total < 0n) return -nearestDouble(-total)
  const dropped = Math.max(4 * total.toString(16).length - 64, 0)
  const top = total >> BigInt(dropped)
  // The lowest bit records whether anything was dropped, which is all that rounding needs to know of it.
  return Number(top << BigInt(dropped) === total ? top : top | 1n) * 2 ** (dropped - SCALE)
}
