import { invalidQuery, quote } from '../errors.js'

export type Selector =
  | { kind: 'name'; name: string }
  | { kind: 'index'; index: number }
  | { kind: 'slice'; start?: number; end?: number; step: number }
  | { kind: 'wildcard' }

export interface Segment {
  descendant: boolean
  selectors: Selector[]
}

const BLANK = '[ \\t\\n\\r]*'
const INTEGER = '(?:0|-?[1-9]\\d*)'
const SHORTHAND = /[A-Za-z_\u0080-\ud7ff\ue000-\u{10ffff}][\w\u0080-\ud7ff\ue000-\u{10ffff}]*/uy
const SLICE = new RegExp(`(${INTEGER})?${BLANK}:${BLANK}(${INTEGER})?(?:${BLANK}:${BLANK}(${INTEGER})?)?`, 'y')
const INDEX = new RegExp(INTEGER, 'y')
const QUOTED = /"(?:[^"\\]|\\[^'])*"|'(?:[^'\\]|\\[^"])*'/y
const SPACE = new RegExp(BLANK, 'y')

/** Parses the syntax of RFC 9535, apart from filters. Throws INVALID_QUERY, with the place of the fault. */
export function parseJsonPath(text: string): Segment[] {
  let at = 1

  function fail(reason: string): never {
    throw invalidQuery(`The JSONPath ${quote(text)} is refused at character ${at + 1}: ${reason}.`)
  }

  function take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = at
    const match = pattern.exec(text)
    if (match) at += match[0].length
    return match
  }

  function integer(digits: string | undefined): number | undefined {
    if (digits === undefined) return undefined
    return Number.isSafeInteger(Number(digits)) ? Number(digits) : fail(`the index ${digits} is too large`)
  }

  function unquote(literal: string): string {
    const body = literal.slice(1, -1).replace(/\\.|"/gs, (part) => (part === "\\'" ? "'" : part === '"' ? '\\"' : part))
    try {
      const name: string = JSON.parse(`"${body}"`)
      if (name.isWellFormed()) return name
    } catch {
      // The call to `fail` below reports the error.
    }
    return fail('a quoted name has a bad escape or a control character')
  }

  function selector(): Selector {
    if (text[at] === '?') fail('a filter is not supported; write (some path condition) instead')
    if (text[at] === '(') fail('a script expression is not supported')
    if (take(/\*/y)) return { kind: 'wildcard' }
    const quoted = take(QUOTED)
    if (quoted) return { kind: 'name', name: unquote(quoted[0]) }
    const slice = take(SLICE)
    if (slice) return { kind: 'slice', start: integer(slice[1]), end: integer(slice[2]), step: integer(slice[3]) ?? 1 }
    return { kind: 'index', index: integer(take(INDEX)?.[0]) ?? fail('expected a quoted name, an index, a slice or *') }
  }

  function bracketed(): Selector[] {
    const selectors: Selector[] = []
    do {
      take(SPACE)
      selectors.push(selector())
      take(SPACE)
    } while (take(/,/y))
    return take(/]/y) ? selectors : fail('expected "," or "]" after a selector')
  }

  function shorthand(): Selector {
    if (take(/\*/y)) return { kind: 'wildcard' }
    return {
      kind: 'name',
      name: take(SHORTHAND)?.[0] ?? fail(`expected a name or *; quote other names, as in ['@id']`),
    }
  }

  const segments: Segment[] = []
  while (at < text.length) {
    take(SPACE)
    const descendant = take(/\.\./y) !== null
    if (take(/\[/y)) segments.push({ descendant, selectors: bracketed() })
    else if (descendant || take(/\./y)) segments.push({ descendant, selectors: [shorthand()] })
    else fail(`expected "." or "[" to start a segment; quote a name with other marks, as in ['a-b']`)
  }
  return segments
}
