// What the fuzz tests share. `FUZZ=50 npx vitest run fuzz` runs 50 times as many rounds, and FUZZ_SEED picks other inputs.

import { SheafError } from '../../src/mod.js'
import { randomFrom } from './random.js'

const SCALE = Number(process.env.FUZZ ?? 1)
const SEED = Number(process.env.FUZZ_SEED ?? 0)
/** The time that a test may take. An input that hangs a parser fails the test by this. */
export const FUZZ_TIMEOUT = 120_000 * SCALE

/** Yields the samples with a few edits each: a cut, a mark, a long run of one mark, or a piece of another sample. */
export function* mutatedTexts(seed, rounds, samples, marks) {
  const { below, pick, list } = randomFrom(seed + SEED)
  for (let round = 0; round < rounds * SCALE; round++) {
    yield list(1, 4, () => 0).reduce((text) => {
      const at = below(text.length + 1)
      const inserted = pick(['', pick(marks), pick(samples).slice(below(20)), pick(marks).repeat(pick([2, 3000]))])
      return text.slice(0, at) + inserted + text.slice(at + below(3))
    }, pick(samples))
  }
}

/** Yields copies of the samples with a few edits each. Runs of extreme bytes make the lengths and counts that do harm. */
export function* mutatedBytes(seed, rounds, samples) {
  const { below, pick, list } = randomFrom(seed + SEED)
  const edits = [
    (bytes, at) => bytes.fill(below(256), at, Math.min(at + 1, bytes.length)),
    (bytes, at) =>
      bytes.fill(pick([0, 0x7f, 0x80, 0x91, 0xdd, 0xff]), at, Math.min(at + pick([2, 5, 9, 3000]), bytes.length)),
    (bytes, at) => bytes.subarray(0, at),
    (bytes, at) => Buffer.concat([bytes.subarray(0, at), bytes.subarray(below(bytes.length + 1))]),
    (bytes, at) =>
      Buffer.concat([
        bytes.subarray(0, at),
        Buffer.alloc(pick([1, 4, 20_000]), pick([below(256), 0x91])),
        bytes.subarray(at),
      ]),
  ]
  for (let round = 0; round < rounds * SCALE; round++)
    yield list(1, 3, () => 0).reduce((bytes) => pick(edits)(bytes, below(bytes.length + 1)), Buffer.from(pick(samples)))
}

/** Gives `{ value }` or `{ error }`, and fails the test for any error that is not a SheafError. */
export async function valueOrSheafError(call, input) {
  try {
    return { value: await call() }
  } catch (error) {
    if (error instanceof SheafError) return { error }
    const shown = typeof input === 'string' ? input : input.toString('hex')
    throw new Error(`This input gave an error that is not a SheafError: ${shown.slice(0, 2000)}`, { cause: error })
  }
}
