// Walks through a large JSON value without holding it. The caller reads, skips or enters each part in turn.

import { batched } from './batches.js'
import { ByteBuilder } from './byte-builder.js'
import type { Chunks } from './chunks.js'
import { toRecords } from './json.js'
import { JsonSplitter } from './json-splitter.js'
import { fatal, type ImportLimits, textLimit } from './limits.js'
import type { ReadContext } from './read-context.js'
import { type Parsed, type Place, type SourceRecord, unreadable } from './record.js'

const [LF, QUOTE, COMMA, COLON, BACKSLASH] = [10, 34, 44, 58, 92]
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [91, 93, 123, 125]

/** Yields a cursor at the start of each top-level value. Several may follow one another, as the pages of an API do. */
export async function* topLevelValues(chunks: Chunks, { file, limits }: ReadContext): AsyncGenerator<Cursor> {
  const cursor = new Cursor(chunks[Symbol.asyncIterator](), file, limits)
  try {
    while ((await cursor.peek()) !== undefined) yield cursor
  } finally {
    await cursor.source.return?.()
  }
}

export class Cursor {
  #chunk: Buffer = Buffer.alloc(0)
  #at = 0
  #line = 1

  constructor(
    readonly source: AsyncIterator<Buffer>,
    readonly file: string,
    readonly limits: ImportLimits,
  ) {}

  get place(): Place {
    return { file: this.file, line: this.#line }
  }

  fail(reason: string): never {
    throw unreadable(this.place, reason)
  }

  async #more(): Promise<boolean> {
    while (this.#at === this.#chunk.length) {
      const { value, done } = await this.source.next()
      if (done) return false
      this.#chunk = value
      this.#at = 0
    }
    return true
  }

  /** Returns the next character that is not white space, without consuming it, or undefined at the end. */
  async peek(): Promise<string | undefined> {
    while (await this.#more()) {
      for (; this.#at < this.#chunk.length; this.#at++) {
        const byte = this.#chunk[this.#at]!
        if (byte > 32) return String.fromCharCode(byte)
        if (byte === LF) this.#line++
      }
    }
    return undefined
  }

  async take(): Promise<string | undefined> {
    const next = await this.peek()
    if (next !== undefined) this.#at++
    return next
  }

  /**
   * Yields the key of each member of an object, or the index of each element of an array. The caller must consume each value
   * before it asks for the next.
   */
  async *entries(): AsyncGenerator<string> {
    const opening = await this.take()
    if (opening !== '{' && opening !== '[') this.fail('expected an object or an array.')
    const closing = opening === '{' ? '}' : ']'
    for (let index = 0; (await this.peek()) !== closing; index++) {
      if (opening === '[') yield String(index)
      else {
        if ((await this.peek()) !== '"') this.#expected('a name in double quotes', await this.peek())
        const key = (await this.value('this key')).value as string
        if ((await this.take()) !== ':') this.fail('expected ":".')
        yield key
      }
      const next = await this.peek()
      if (next === ',') this.#at++
      else if (next !== closing) this.#expected(`"," or "${closing}"`, next)
    }
    this.#at++
  }

  #expected(what: string, found: string | undefined): never {
    this.fail(found === undefined ? 'the file is cut short.' : `expected ${what}.`)
  }

  /** Reads one value as a record, which is a fault if it is invalid. `what` names it in an error. */
  async record(what = 'this record'): Promise<SourceRecord> {
    await this.peek()
    const { file, limits } = this
    const [parts, limit, line] = [new ByteBuilder(), textLimit(limits, 2, what), this.#line]
    await this.skip((part) => {
      if (parts.length + part.length > limit.bytes) throw limit.error({ file, line })
      parts.add(part)
    })
    return toRecords([{ bytes: parts.take(), line, element: true }], file, limits, what).next().value!
  }

  /** Reads one value, and throws if it is invalid. */
  async value(what: string): Promise<Parsed> {
    const record = await this.record(what)
    if ('fault' in record) throw fatal(record, record)
    return record
  }

  /** Passes over one value, up to the comma, colon or bracket that follows it. */
  async skip(onPart?: (part: Buffer) => void): Promise<void> {
    for (let depth = 0, inString = false, escaped = false; await this.#more(); ) {
      const start = this.#at
      for (; this.#at < this.#chunk.length; this.#at++) {
        const byte = this.#chunk[this.#at]
        if (inString) {
          inString = escaped || byte !== QUOTE
          escaped = !escaped && byte === BACKSLASH
        } else if (byte === QUOTE) inString = true
        else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) depth++
        else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
          if (depth-- === 0) break
        } else if (depth === 0 && (byte === COMMA || byte === COLON)) break
        if (byte === LF) this.#line++
      }
      onPart?.(this.#chunk.subarray(start, this.#at))
      if (this.#at < this.#chunk.length) return
    }
    this.fail('the file is cut short.')
  }

  /** Reads the elements of an array as records. It is much quicker than calling `record` for each. */
  async *elements(): AsyncGenerator<SourceRecord[]> {
    const splitter = new JsonSplitter(this.file, this.limits, this.#line, true)
    while (!splitter.rest && (await this.#more())) {
      yield* batched(toRecords(splitter.push(this.#chunk.subarray(this.#at)), this.file, this.limits))
      this.#chunk = splitter.rest ?? Buffer.alloc(0)
      this.#at = 0
    }
    splitter.end()
    this.#line = splitter.place.line
  }
}
