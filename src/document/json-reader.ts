import { invalidArgument, kindOf, quote, SheafError } from '../errors.js'
import { nestsTooDeeply } from './json-size.js'
import { readNumber } from './number.js'
import { MAX_DOCUMENT_DEPTH } from './validate.js'
import { type JsonObject, type JsonValue, setOwn } from './value.js'

/** Matches wherever `JSON.parse` might round an integer, overflow or give -0. A match inside a string only costs time. */
const RISKY_NUMBER = /(?:^|[\s,:[])(?:-?\d{16}|-?[\d.]+[eE][+-]?\d{3}|-0(?![.\d]*[1-9]))/
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y
const ESCAPE = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/y
const WORDS: [string, JsonValue][] = [
  ['true', true],
  ['false', false],
  ['null', null],
]

/** The deepest document must still parse inside the wrappers that carry it, such as a page of entries. */
const MAX_TEXT_DEPTH = MAX_DOCUMENT_DEPTH + 24

/**
 * Parses JSON text like `JSON.parse`, but never rounds an integer. An integer past ±(2^53-1) that fits 64 bits becomes
 * a `bigint`, and -0 becomes 0.
 *
 * Throws INVALID_DOCUMENT, with `line` and `column`, if the text is not valid JSON, if a number overflows, or if an
 * integer needs more than 64 bits and would be rounded. Throws LIMIT_EXCEEDED if the text nests more than 1,024 levels
 * deep, and INVALID_ARGUMENT if it is not a string.
 *
 * @example
 * ```ts
 * parseJson('{"n": 9007199254740993}') // → { n: 9007199254740993n }
 * ```
 */
export function parseJson(text: string): JsonValue {
  if (typeof text !== 'string') throw invalidArgument(`parseJson takes a string, not ${kindOf(text)}.`)
  if (nestsTooDeeply(text, MAX_TEXT_DEPTH)) {
    const message = `The JSON text nests more than ${MAX_TEXT_DEPTH} levels deep, which no limits.documentDepth allows.`
    throw new SheafError('LIMIT_EXCEEDED', message)
  }
  if (!RISKY_NUMBER.test(text)) {
    try {
      return JSON.parse(text)
    } catch {
      // `JsonReader` reports the position of the error, which JSON.parse does not do in a stable way.
    }
  }
  return new JsonReader(text).read()
}

/** A JSON parser that keeps integers exact and reports the line and column of an error. */
class JsonReader {
  #at = 0

  constructor(readonly text: string) {}

  read(): JsonValue {
    const value = this.#value()
    if (this.#peek() !== undefined) this.#expected('the end of the text')
    return value
  }

  #value(): JsonValue {
    const first = this.#peek()
    if (first === '"') return this.#string()
    if (first === '{' || first === '[') {
      this.#at++
      return first === '{' ? this.#object() : this.#array()
    }
    for (const [word, value] of WORDS) {
      if (!this.text.startsWith(word, this.#at)) continue
      this.#at += word.length
      return value
    }
    const literal = this.#match(NUMBER) ?? this.#expected('a value')
    const number = readNumber(literal) ?? this.#fail(`the number ${quote(literal)} cannot be kept exactly; quote it`)
    this.#at += literal.length
    return number
  }

  #object(): JsonObject {
    const object: JsonObject = {}
    if (this.#take('}')) return object
    do {
      if (this.#peek() !== '"') this.#expected('a name in double quotes')
      const key = this.#string()
      if (!this.#take(':')) this.#expected('":"')
      setOwn(object, key, this.#value())
    } while (this.#take(','))
    return this.#take('}') ? object : this.#expected('"," or "}"')
  }

  #array(): JsonValue[] {
    const array: JsonValue[] = []
    if (this.#take(']')) return array
    do array.push(this.#value())
    while (this.#take(','))
    // An array that was pushed to has capacity for at least 17 elements. The copy has no spare capacity.
    return this.#take(']') ? array.slice() : this.#expected('"," or "]"')
  }

  #string(): string {
    const start = this.#at++
    for (let code = this.text.charCodeAt(this.#at); code !== 0x22; code = this.text.charCodeAt(this.#at)) {
      if (code === 0x5c) this.#at += (this.#match(ESCAPE) ?? this.#fail('this escape is not valid')).length
      else if (code >= 0x20) this.#at++
      else this.#expected('a closing quote')
    }
    return JSON.parse(this.text.slice(start, ++this.#at))
  }

  #match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at
    return pattern.exec(this.text)?.[0]
  }

  #peek(): string | undefined {
    let next = this.text[this.#at]
    while (next === ' ' || next === '\n' || next === '\r' || next === '\t') next = this.text[++this.#at]
    return next
  }

  #take(mark: string): boolean {
    if (this.#peek() !== mark) return false
    this.#at++
    return true
  }

  #expected(what: string): never {
    const found = this.text.codePointAt(this.#at)
    return this.#fail(`expected ${what}, found ${found === undefined ? 'the end' : quote(String.fromCodePoint(found))}`)
  }

  #fail(reason: string): never {
    let [line, lineStart] = [1, 0]
    for (let at = this.text.indexOf('\n'); at >= 0 && at < this.#at; at = this.text.indexOf('\n', at + 1)) {
      line++
      lineStart = at + 1
    }
    const column = this.#at - lineStart + 1
    const message = `Invalid JSON at line ${line}, column ${column}: ${reason}.`
    throw new SheafError('INVALID_DOCUMENT', message, { line, column, cause: new SyntaxError(reason) })
  }
}
