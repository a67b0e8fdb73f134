import type { RE2JS } from 're2js'
import { countSteps } from '../document/step-meter.js'
import { invalidQuery, messageOf, quote } from '../errors.js'
import { loadRe2 } from '../lazy-packages.js'
import { translatePattern } from './pattern-syntax.js'
import type { QuerySize } from './query-size.js'

/** A compiled pattern keeps the states that its searches have met, so only a few are kept. */
const MAX_CACHED_PATTERNS = 32
const cached = new Map<string, Pattern>()

/** A regular expression that is matched in time proportional to the length of the text. */
export class Pattern {
  private constructor(
    readonly text: string,
    readonly flags: string,
    /** The approximate number of its instructions. At worst, each is run for each character. */
    readonly size: number,
    readonly setCost: number,
    /** The text that every matching string starts with, or "". */
    readonly prefix: string,
    readonly engine: RE2JS,
  ) {}

  /** Compiles a pattern, and counts it towards the size of its query. Throws INVALID_QUERY if it cannot be used. */
  static compile(text: string, given: string, querySize: QuerySize): Pattern {
    const flags = checkedFlags(given)
    querySize.addText(text)
    const known = cached.get(`${flags}/${text}`)
    if (known) {
      querySize.addPattern(known.size + known.setCost)
      return known
    }
    checkSyntax(text)
    const { source, size, setCost, prefix } = translatePattern(text, flags)
    querySize.addPattern(size + setCost)
    const pattern = new Pattern(text, flags, size, setCost, prefix, compileForRe2(text, source, flags))
    if (cached.size >= MAX_CACHED_PATTERNS) cached.clear()
    cached.set(`${flags}/${text}`, pattern)
    return pattern
  }

  test(text: string): boolean {
    countSteps((text.length * this.size) / 8)
    return this.engine.test(text)
  }
}

/** Returns the flags in a fixed order. Every pattern reads code points, so `u` changes nothing. */
function checkedFlags(flags: string): string {
  const [other] = /[^imsu]/u.exec(flags) ?? []
  if (other) throw invalidQuery(`matches does not support the flag ${quote(other)}. Its flags are i, m and s.`)
  return [...'ims'].filter((flag) => flags.includes(flag)).join('')
}

/** JavaScript's own parser finds the mistakes. It accepts some patterns only with the flag `u`, and others only without. */
function checkSyntax(text: string): void {
  try {
    new RegExp(text, 'u')
  } catch {
    try {
      new RegExp(text)
    } catch (error) {
      throw invalidQuery(`The pattern ${quote(text)} is not valid: ${messageOf(error).split(': ').at(-1)}.`)
    }
  }
}

function compileForRe2(text: string, source: string, flags: string): RE2JS {
  const { RE2JS } = loadRe2()
  try {
    return RE2JS.compile(
      source,
      (flags.includes('i') ? RE2JS.CASE_INSENSITIVE : 0) | (flags.includes('m') ? RE2JS.MULTILINE : 0),
    )
  } catch (error) {
    throw invalidQuery(`The pattern ${quote(text)} cannot be used: ${messageOf(error).slice(0, 200)}.`)
  }
}
