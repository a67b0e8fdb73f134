// Reads the array at a path inside a wrapping object, such as GeoJSON's "features", without holding the wrapper.

import type { JsonValue } from '../../document/value.js'
import { quote } from '../../errors.js'
import { parseRecord, toRecords } from './json.js'
import { JsonSplitter } from './json-splitter.js'
import { type SourceRecord, unreadable } from './record.js'

export interface Wrapper {
  /** The keys that lead to the array. */
  readonly keys: readonly string[]
  /** Told of each "@context" beside the array, as it is passed. */
  readonly onContext?: (context: JsonValue) => void
}

export async function* readWrapped(
  chunks: AsyncIterable<Buffer>,
  file: string,
  wrapper: Wrapper,
): AsyncGenerator<SourceRecord[]> {
  const cursor = new Cursor(chunks[Symbol.asyncIterator](), file)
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
  for (let mark = await cursor.take(); mark !== '}'; mark = await cursor.take()) {
    if (mark !== (seen.length === 0 ? '{' : ','))
      cursor.fail(mark === undefined ? 'the file is cut short.' : 'expected "," or "}".')
    if (seen.length === 0 && (await cursor.peek()) === '}') continue
    const key =
      (await cursor.peek()) === '"'
        ? ((await cursor.value()) as string)
        : cursor.fail('expected a name in double quotes.')
    if ((await cursor.take()) !== ':') cursor.fail('expected ":".')
    if (seen.length < 20 || key === keys[depth]) seen.push(key)
    if (key === keys[depth]) yield* descend(cursor, wrapper, depth + 1)
    else if (key === '@context' && onContext) onContext(await cursor.value())
    else await cursor.skip()
  }
  if (!seen.includes(keys[depth]!))
    cursor.fail(`there is no ${quote(keys[depth]!)} here. The keys are ${seen.map(quote).join(', ') || 'none'}.`)
}

class Cursor {
  #chunk: Buffer = Buffer.alloc(0)
  #at = 0
  #line = 1

  constructor(
    readonly source: AsyncIterator<Buffer>,
    readonly file: string,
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

  /** The next character that is not white space. */
  async peek(): Promise<string | undefined> {
    for (; await this.#more(); this.#at++) {
      const byte = this.#chunk[this.#at]!
      if (byte > 32) return String.fromCharCode(byte)
      if (byte === 10) this.#line++
    }
    return undefined
  }

  async take(): Promise<string | undefined> {
    const next = await this.peek()
    if (next !== undefined) this.#at++
    return next
  }

  async value(): Promise<JsonValue> {
    const parts: Buffer[] = []
    const line = this.#line
    await this.skip(parts)
    const record = parseRecord(Buffer.concat(parts).toString(), this.file, line)
    if ('fault' in record) throw unreadable(record, record.fault)
    return record.value as JsonValue
  }

  /** Passes over one value, up to the comma, colon or bracket that follows it. */
  async skip(parts?: Buffer[]): Promise<void> {
    for (let depth = 0, inString = false, escaped = false; await this.#more(); ) {
      const start = this.#at
      for (; this.#at < this.#chunk.length; this.#at++) {
        const character = String.fromCharCode(this.#chunk[this.#at]!)
        if (inString) [inString, escaped] = [escaped || character !== '"', !escaped && character === '\\']
        else if (depth === 0 && ',:}]'.includes(character)) break
        else if (character === '"') inString = true
        else depth += '{['.includes(character) ? 1 : '}]'.includes(character) ? -1 : 0
        if (character === '\n') this.#line++
      }
      parts?.push(this.#chunk.subarray(start, this.#at))
      if (this.#at < this.#chunk.length) return
    }
    this.fail('the file is cut short.')
  }

  async *elements(): AsyncGenerator<SourceRecord[]> {
    const splitter = new JsonSplitter(this.file, this.#line, true)
    while (!splitter.rest && (await this.#more())) {
      const pieces = splitter.push(this.#chunk.subarray(this.#at))
      this.#chunk = splitter.rest ?? Buffer.alloc(0)
      this.#at = 0
      yield pieces.flatMap((piece) => toRecords(piece, this.file))
    }
    splitter.end()
    this.#line = splitter.place.line
  }
}
