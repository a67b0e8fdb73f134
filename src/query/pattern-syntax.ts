// Translates a JavaScript regular expression into the syntax of RE2, whose engine takes linear time. The two look alike, but
// RE2 gives ".", "\s" and several escapes other meanings, so each is spelled out.

import { invalidQuery, quote } from '../errors.js'

export interface Translation {
  readonly source: string
  /** The approximate number of instructions that it compiles to, with each counted repeat unrolled. */
  readonly size: number
  /** What its sets of characters cost to compile, in the same units. */
  readonly setCost: number
  /** The text that every match starts the string with, or "" if there is none. */
  readonly prefix: string
}

const hex = (point: number): string => `\\x{${point.toString(16)}}`
const range = (from: number, to: number): string => `${hex(from)}-${hex(to)}`

// biome-ignore format: a table
const SPACES = [
  [0x9, 0xd], [0x20, 0x20], [0xa0, 0xa0], [0x1680, 0x1680], [0x2000, 0x200a], [0x2028, 0x2029], [0x202f, 0x202f],
  [0x205f, 0x205f], [0x3000, 0x3000], [0xfeff, 0xfeff],
] as const
const EVERYTHING = range(0, 0x10ffff)
/** The members of each class escape, as they are written between brackets. */
const CLASSES: Record<string, string> = {
  d: '\\d',
  D: '\\D',
  w: '\\w',
  W: '\\W',
  s: SPACES.map(([from, to]) => range(from, to)).join(''),
  S: [...SPACES, [0x110000]].map(([from], at) => range(at === 0 ? 0 : SPACES[at - 1]![1] + 1, from! - 1)).join(''),
}
const CONTROLS: Record<string, number> = { t: 9, n: 10, v: 11, f: 12, r: 13, b: 8, 0: 0 }
const MAX_REPEAT = 1000
/** No character past about this one has a case. */
const LAST_CASED = 0x1f000

/** A single character as its code point, or a set of characters as it is written between brackets. */
type Member = number | string

/** Translates a pattern that `RegExp` accepts. Throws INVALID_QUERY, naming the feature, if it cannot run in linear time. */
export function translatePattern(pattern: string, flags: string): Translation {
  return new Translator(pattern, flags).run()
}

class Translator {
  #at = 0
  #setCost = 0

  constructor(
    readonly pattern: string,
    readonly flags: string,
  ) {}

  run(): Translation {
    const { pattern, flags } = this
    let source = ''
    /** The size so far of the pattern, and of each group that is open. */
    const sizes = [0]
    let lastSize = 0
    let prefix: number[] = []
    let inPrefix = !/[im]/.test(flags) && this.#take(/\^/y) !== undefined
    if (inPrefix) source = '^'
    while (this.#at < pattern.length) {
      const repeat = this.#take(/(?:[*+?]|\{(\d+)(?:,(\d*))?\})\??/y)
      if (repeat) {
        const times = Math.max(Number(repeat[1] ?? 1), Number(repeat[2] ?? 1))
        if (times > MAX_REPEAT) this.#refuse(`a repeat of more than ${MAX_REPEAT}`)
        if (inPrefix) prefix.pop()
        inPrefix = false
        sizes[sizes.length - 1]! += lastSize * (times - 1) + 1
        source += repeat[0].replace(/(?<!\d)0+(?=\d)/g, '')
        continue
      }
      const item = this.#item()
      if (typeof item === 'number' && inPrefix) prefix.push(item)
      else inPrefix = false
      if (item === '|' && sizes.length === 1) prefix = []
      lastSize = item === ')' ? sizes.pop()! : 1
      sizes[sizes.length - 1]! += lastSize
      if (item === '(?:') sizes.push(1)
      source += typeof item === 'number' ? hex(item) : item
    }
    return {
      source,
      size: sizes[0]!,
      setCost: Math.ceil(this.#setCost),
      prefix: prefix.map((point) => String.fromCodePoint(point)).join(''),
    }
  }

  /** Reads anything but a repeat. A literal character is returned as its code point. */
  #item(): number | string {
    if (this.#take(/\(\?[=!]/y)) this.#refuse('a lookahead')
    if (this.#take(/\(\?<[=!]/y)) this.#refuse('a lookbehind')
    if (this.#take(/\(\?[a-z-]/y)) this.#refuse('flags inside a group')
    if (this.#take(/\((?:\?:|\?<[^>]*>)?/y)) return '(?:'
    if (this.#take(/\./y)) return this.flags.includes('s') ? `[${EVERYTHING}]` : `[^\\n\\r${range(0x2028, 0x2029)}]`
    if (this.#take(/\[/y)) return this.#characterClass()
    const [plain] = this.#take(/[)|^$]|\\[bB]/y) ?? []
    if (plain) return plain
    if (this.#take(/\\S/y)) return `[^${CLASSES.s}]`
    const member = this.#member()
    this.#countSet(member, member)
    return typeof member === 'number' ? member : `[${member}]`
  }

  #characterClass(): string {
    const isNegated = this.#take(/\^/y) !== undefined
    const spell = (member: Member): string => (typeof member === 'number' ? hex(member) : member)
    let members = ''
    while (!this.#take(/\]/y)) {
      const first = this.#member()
      const last = this.#take(/-(?!\])/y) ? this.#member() : undefined
      const isRange = typeof first === 'number' && typeof last === 'number'
      this.#setCost++
      this.#countSet(first, isRange ? last : first)
      if (!isRange && last !== undefined) this.#countSet(last, last)
      members += spell(first) + (last === undefined ? '' : (isRange ? '-' : hex(0x2d)) + spell(last))
    }
    return members === '' ? `[${isNegated ? '' : '^'}${EVERYTHING}]` : `[${isNegated ? '^' : ''}${members}]`
  }

  /** A Unicode property has hundreds of ranges, and ignoring case takes a look at each character of a range. */
  #countSet(first: Member, last: Member): void {
    const width = typeof first === 'number' ? (last as number) - first : first === CLASSES.S ? LAST_CASED : 0
    if (this.flags.includes('i')) this.#setCost += Math.min(width, LAST_CASED) / 200
    if (typeof first === 'string') this.#setCost += /^\\p/i.test(first) ? 100 : 2
  }

  #member(): Member {
    if (!this.#take(/\\/y)) return this.#character()
    if (this.#take(/[1-9]|k</y)) this.#refuse('a backreference')
    if (this.#take(/0\d/y)) this.#refuse('an octal escape')
    const pair = this.#take(/u([dD][89abAB][\da-fA-F]{2})\\u([dD][c-fC-F][\da-fA-F]{2})/y)
    if (pair) return String.fromCharCode(Number(`0x${pair[1]}`), Number(`0x${pair[2]}`)).codePointAt(0)!
    const code = this.#take(/x([\da-fA-F]{2})|u([\da-fA-F]{4})|u\{([\da-fA-F]{1,6})\}/y)
    if (code) return Number(`0x${code[1] ?? code[2] ?? code[3]}`)
    const control = this.#take(/c([a-zA-Z])/y)
    if (control) return control[1]!.charCodeAt(0) % 32
    const property = this.#take(/([pP])\{(?:(?:Script|sc|General_Category|gc)=)?(\w+)\}/y)
    if (property) return `\\${property[1]}{${property[2]}}`
    const [letter] = this.#take(/[a-zA-Z0]/y) ?? []
    if (letter === undefined) return this.#character()
    return CLASSES[letter] ?? CONTROLS[letter] ?? this.#refuse(`the unknown escape \\${letter}`)
  }

  #character(): number {
    const point = this.pattern.codePointAt(this.#at)!
    this.#at += point > 0xffff ? 2 : 1
    return point
  }

  #take(sticky: RegExp): RegExpExecArray | undefined {
    sticky.lastIndex = this.#at
    const found = sticky.exec(this.pattern) ?? undefined
    if (found) this.#at = sticky.lastIndex
    return found
  }

  #refuse(feature: string): never {
    throw invalidQuery(`The pattern ${quote(this.pattern)} has ${feature}, which matches does not support.`)
  }
}
