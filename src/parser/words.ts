import { readNumber, type Scalar } from '../query/condition.js'

const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/
const IRI = /^<([a-z][a-z0-9+.-]*:[^\s<>"]*)>$/i

/** Returns the value that a bare word stands for, or undefined for a number that cannot be kept exactly. */
export function valueOfWord(word: string): Scalar | undefined {
  if (word === 'null') return null
  if (word === 'true' || word === 'false') return word === 'true'
  return NUMBER.test(word) ? readNumber(word) : (IRI.exec(word)?.[1] ?? word)
}
