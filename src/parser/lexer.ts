import { createToken, type IToken, Lexer } from 'chevrotain'

const IRI = /<[a-z][a-z0-9+.-]*:[^\s<>"]*>/iy
const DELIMITER = /[\s()";]/

/**
 * Returns the end of the bare word at `start`. A delimiter does not end the word inside an IRI, after a backslash, or
 * inside a JSONPath's brackets.
 */
export function endOfWord(text: string, start: number): number {
  const jsonPath = text[start] === '$' && (text[start + 1] === '.' || text[start + 1] === '[')
  let at = start
  while (at < text.length && !DELIMITER.test(text[at]!)) {
    IRI.lastIndex = at
    if (text[at] === '\\') at += 2
    else if (text[at] === '<' && IRI.test(text)) at = IRI.lastIndex
    else if (text[at] === '[' && jsonPath) at = endOfBrackets(text, at, '[', ']')
    else at++
  }
  return Math.min(at, text.length)
}

/** An array or an object is one word where it is the operand of `same`. Elsewhere a bracket is a character like any other. */
function startsJson(text: string, start: number, before: IToken[]): boolean {
  return '[{'.includes(text[start]!) && before.at(-3)?.image === '(' && before.at(-2)!.image.toLowerCase() === 'same'
}

function endOfBrackets(text: string, start: number, opening: string, closing: string): number {
  for (let at = start, depth = 0; at < text.length; at++) {
    if (text[at] === '"' || text[at] === "'") at = (endOfQuoted(text, at) ?? text.length) - 1
    else if (opening.includes(text[at]!)) depth++
    else if (closing.includes(text[at]!) && --depth === 0) return at + 1
  }
  return text.length
}

function endOfQuoted(text: string, start: number): number | undefined {
  for (let at = start + 1; at < text.length; at += text[at] === '\\' ? 2 : 1)
    if (text[at] === text[start]) return at + 1
  return undefined
}

/**
 * Creates a token that a function scans. A regular expression for quoted strings would overflow the stack on a long
 * one.
 */
function scannedToken(name: string, end: (text: string, start: number, before: IToken[]) => number | undefined) {
  const pattern = (text: string, start: number, before: IToken[]): [string] | null => {
    const stop = end(text, start, before) ?? start
    return stop > start ? [text.slice(start, stop)] : null
  }
  return createToken({ name, pattern, line_breaks: true })
}

export const Open = createToken({ name: 'Open', pattern: '(' })
export const Close = createToken({ name: 'Close', pattern: ')' })
export const Quoted = scannedToken('Quoted', (text, start) =>
  text[start] === '"' ? endOfQuoted(text, start) : undefined,
)
export const Word = scannedToken('Word', (text, start, before) =>
  startsJson(text, start, before) ? endOfBrackets(text, start, '[{', ']}') : endOfWord(text, start),
)
const Space = createToken({ name: 'Space', pattern: /\s+/, group: Lexer.SKIPPED, line_breaks: true })
const Comment = createToken({ name: 'Comment', pattern: /;[^\n\r]*/, group: Lexer.SKIPPED, line_breaks: false })

export const TOKENS = [Space, Comment, Open, Close, Quoted, Word]

export function makeLexer(): Lexer {
  return new Lexer(TOKENS, {
    positionTracking: 'onlyOffset',
    safeMode: true,
    skipValidations: true,
    recoveryEnabled: false,
  })
}
