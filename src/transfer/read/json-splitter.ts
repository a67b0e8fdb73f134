// Finds the records in a stream of JSON by its brackets and quotes alone, so that each can be parsed by itself. It
// works on bytes: a line ends at a line feed, and at nothing else that Unicode calls a line break.
//
// It is our own because a streaming parser, such as @streamparser/json, builds the values as it reads and stops at the
// first syntax error. An import needs the text of each record first: to check its size before any value is built, to
// parse it with `parseJson`, which never rounds an integer, and to report a bad record by its line and go on to the
// next.

import { option } from '../../advice.js'
import { ByteBuilder } from './byte-builder.js'
import { type ImportLimits, type TextLimit, textLimit } from './limits.js'
import { type Place, unreadable } from './record.js'

/** The unparsed bytes of one record, and the line that it starts on. */
export interface RawRecord {
  readonly bytes: Buffer
  readonly line: number
  /** Whether the record is an element of an array. Otherwise it stands at the top level of the file. */
  readonly element: boolean
}

const [TAB, LF, CR, SPACE, QUOTE, COMMA, COLON, BACKSLASH, RS] = [9, 10, 13, 32, 34, 44, 58, 92, 30]
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [91, 93, 123, 125]
const HINT = `If it wraps an array of records, name that, as in ${option({ at: 'items' })}. Otherwise a bracket may be missing.`

/** Splits values that follow one another, and the elements of those that are arrays. */
export class JsonSplitter {
  #line: number
  #inArray = false
  #inRecord = false
  #inString = false
  #escaped = false
  /**
   * Whether the record is outside an array and does not start with a brace. Such a record runs to the end of its line.
   */
  #bare = false
  #depth = 0
  #previous = LF
  #significant = 0
  readonly #parts = new ByteBuilder()
  readonly #limit: TextLimit
  #firstLine = 1

  constructor(
    readonly file: string,
    limits: ImportLimits,
    line = 1,
    /** Whether to stop at the end of the first array, and leave what follows in `rest`. */
    readonly oneArray = false,
  ) {
    this.#line = line
    this.#limit = textLimit(limits, 2, 'this record', HINT)
  }

  rest: Buffer | undefined

  get place(): Required<Place> {
    return { file: this.file, line: this.#line }
  }

  /** Yields the records that end in this chunk. Throws LIMIT_EXCEEDED on reaching one that is too long, ended or not. */
  *push(chunk: Buffer): Generator<RawRecord> {
    for (const piece of this.#split(chunk)) {
      this.#check(piece.bytes.length, piece.line)
      yield piece
    }
    this.#check(this.#parts.length, this.#firstLine)
  }

  #check(bytes: number, line: number): void {
    if (bytes > this.#limit.bytes) throw this.#limit.error({ file: this.file, line })
  }

  #split(chunk: Buffer): RawRecord[] {
    const pieces: RawRecord[] = []
    let start = 0
    const end = (at: number): void => void pieces.push(this.#finish(chunk.subarray(start, at)))
    for (let at = 0; at < chunk.length; at++) {
      let byte = chunk[at]!
      if (this.#inString) {
        if (this.#escaped && byte !== LF) this.#escaped = false
        else {
          while (byte !== QUOTE && byte !== BACKSLASH && byte !== LF && at + 1 < chunk.length) byte = chunk[++at]!
          this.#escaped = byte === BACKSLASH
          this.#inString = byte !== QUOTE && byte !== LF
          if (byte === LF && !this.#inArray) end(at)
        }
      } else if (this.#bare) {
        if (byte === LF) end(at)
      } else if (byte !== SPACE && byte !== LF && byte !== CR && byte !== TAB) {
        // If a line starts a value where none can follow, the line before it was cut short.
        if (
          this.#inRecord &&
          !this.#inArray &&
          (byte === OPEN_OBJECT || byte === OPEN_ARRAY) &&
          this.#previous === LF &&
          !expectsValue(this.#significant)
        )
          end(at)
        if (this.#inArray && this.#depth === 0 && (byte === COMMA || byte === CLOSE_ARRAY)) {
          if (this.#inRecord) end(at)
          else if (byte === COMMA) pieces.push({ bytes: chunk.subarray(at, at + 1), line: this.#line, element: true })
          this.#inArray = byte === COMMA
          if (!this.#inArray && this.oneArray) {
            this.rest = chunk.subarray(at + 1)
            return pieces
          }
        } else if (!this.#inRecord && !this.#inArray && (byte === OPEN_ARRAY || byte === RS))
          this.#inArray = byte === OPEN_ARRAY
        else {
          if (!this.#inRecord) {
            start = at
            this.#begin(byte)
          }
          if (this.#track(byte) && !this.#inArray) end(at + 1)
        }
        this.#significant = byte
      }
      if (byte === LF) this.#line++
      this.#previous = byte
    }
    if (this.#inRecord) this.#parts.add(chunk.subarray(start))
    return pieces
  }

  /**
   * Returns the record that the end of the input cuts off, if any. Throws INVALID_DOCUMENT if an array is still open.
   */
  end(): RawRecord[] {
    if (this.#inArray) {
      const line = this.#inRecord ? this.#firstLine : this.#line
      throw unreadable(
        { file: this.file, line },
        'the file ends inside an array. It is cut short, or a bracket is missing.',
      )
    }
    return this.#inRecord ? [this.#finish(Buffer.alloc(0))] : []
  }

  #begin(byte: number): void {
    this.#inRecord = true
    this.#firstLine = this.#line
    this.#bare = !this.#inArray && byte !== OPEN_OBJECT
  }

  /** Follows strings and nesting. Returns true if the byte closes the record's outermost bracket. */
  #track(byte: number): boolean {
    if (this.#bare) return false
    if (byte === QUOTE) this.#inString = true
    else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) this.#depth++
    else if ((byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) && this.#depth > 0) return --this.#depth === 0
    return false
  }

  #finish(last: Buffer): RawRecord {
    const bytes = this.#parts.take(last)
    this.#depth = 0
    this.#inRecord = this.#bare = false
    return { bytes, line: this.#firstLine, element: this.#inArray }
  }
}

function expectsValue(byte: number): boolean {
  return byte === COLON || byte === COMMA || byte === OPEN_ARRAY
}
