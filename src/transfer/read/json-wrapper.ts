// Reads the array at a path inside a wrapping object, such as GeoJSON's "features", without holding the wrapper.

import { quote } from '../../errors.js'
import { batched } from './batches.js'
import { ByteBuilder } from './byte-builder.js'
import { parseRecord, toRecords } from './json.js'
import { JsonSplitter } from './json-splitter.js'
import { fatal, type ImportLimits, textLimit } from './limits.js'
import { type Parsed, type SourceRecord, unreadable } from './record.js'

const [LF, QUOTE, COMMA, COLON, BACKSLASH] = [10, 34, 44, 58, 92]
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [91, 93, 123, 125]
const KEYS_SHOWN = 20

export interface Wrapper {
  /** The keys that lead to the array. */
  readonly keys: readonly string[]
  /** A function that is called with each "@context" that is met on the way to the array or after it. */
  readonly onContext?: (context: Parsed) => void
}

/** Yields the elements of the array at `wrapper.keys`. Throws INVALID_DOCUMENT if there is no such array. */
export async function* readWrapped(
  chunks: AsyncIterable<Buffer>,
  file: string,
  wrapper: Wrapper,
  limits: ImportLimits,
): AsyncGenerator<SourceRecord[]> {
  const cursor = new Cursor(chunks[Symbol.asyncIterator](), file, limits)
  try {
    // Several wrappers may follow one another, as the pages of an API do.
    while ((await cursor.peek()) !== undefined) yield* descend(cursor, wrapper, 0)
  } finally {
    await cursor.source.return?.()
  }
}

async function* descend(cursor: Cursor, wrapper: Wrapper, depth: number): AsyncGenerator<SourceRecord[]> {
  const { keys, onContext } = wrapper
  const path = quote(keys.slice(0, depth).join('.'))
  const first = await cursor.peek()
  if (depth === keys.length) return yield* first === '[' ? cursor.elements() : cursor.fail(`${path} holds no array.`)
  if (first !== '{')
    cursor.fail(`expected an object that holds ${quote(keys[depth]!)}${depth > 0 ? ` at ${path}` : ''}.`)
  const seen: string[] = []
  let found = false
  for (let mark = await cursor.take(); mark !== '}'; mark = await cursor.take()) {
    if (mark !== (seen.length === 0 ? '{' : ','))
      cursor.fail(mark === undefined ? 'the file is cut short.' : 'expected "," or "}".')
    if (seen.length === 0 && (await cursor.peek()) === '}') continue
    const key =
      (await cursor.peek()) === '"'
        ? ((await cursor.value('this key')).value as string)
        : cursor.fail('expected a name in double quotes.')
    if ((await cursor.take()) !== ':') cursor.fail('expected ":".')
    if (seen.length < KEYS_SHOWN) seen.push(quote(key))
    found ||= key === keys[depth]
    if (key === keys[depth]) yield* descend(cursor, wrapper, depth + 1)
    else if (key === '@context' && onContext) onContext(await cursor.value('this @context'))
    else await cursor.skip()
  }
  if (!found) cursor.fail(`there is no ${quote(keys[depth]!)} here. The keys are ${seen.join(', ') || 'none'}.`)
}

class Cursor {
  #chunk: Buffer = Buffer.alloc(0)
  #at = 0
  #line = 1

  constructor(
    readonly source: AsyncIterator<Buffer>,
    readonly file: string,
    readonly limits: ImportLimits,
  ) {}

  fail(reason: string): never {
    throw unreadable({ file: this.file, line: this.#line }, reason)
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

  /** Reads one value. `what` names it in an error. */
  async value(what: string): Promise<Parsed> {
    const { file, limits } = this
    const [parts, limit, line] = [new ByteBuilder(), textLimit(limits, 2, what), this.#line]
    await this.skip((part) => {
      if (parts.length + part.length > limit.bytes) throw limit.error({ file, line })
      parts.add(part)
    })
    const record = parseRecord(parts.take().toString(), file, line, limits, what)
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
