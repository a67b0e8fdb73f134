// Replaces the comments of JSON with spaces. Line ends stay, so every record keeps its line number. It works on a stream,
// which the parsers of JSON with comments do not.

import type { Chunks } from './chunks.js'
import { unreadable } from './record.js'

const [LF, CR, SPACE, QUOTE, STAR, SLASH, BACKSLASH] = [10, 13, 32, 34, 42, 47, 92]

class CommentRemover {
  state: 'value' | 'string' | 'escape' | 'line' | 'block' | 'star' = 'value'
  #previous = LF
  /** Whether the last chunk ended in a slash, which was held back since it may start a comment. */
  holdsSlash = false

  push(given: Buffer): Buffer {
    let chunk = this.holdsSlash ? Buffer.concat([Buffer.of(SLASH), given]) : given
    let isCopy = this.holdsSlash
    this.holdsSlash = false
    let { state } = this
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at]!
      if (state === 'string') {
        if (byte === BACKSLASH) state = 'escape'
        else if (byte === QUOTE || byte === LF) state = 'value'
      } else if (state === 'value') {
        if (byte === QUOTE) state = 'string'
        // In a record with a stray quote, "image/*" would otherwise hide the records after it.
        else if (byte === SLASH && !isLetter(chunk[at - 1] ?? this.#previous)) {
          if (at + 1 === chunk.length) [this.holdsSlash, chunk] = [true, chunk.subarray(0, at)]
          else if (chunk[at + 1] === SLASH || chunk[at + 1] === STAR) {
            state = chunk[at + 1] === SLASH ? 'line' : 'block'
            if (!isCopy) [chunk, isCopy] = [Buffer.from(chunk), true]
            chunk.fill(SPACE, at, ++at + 1)
          }
        }
      } else if (state === 'escape') state = byte === LF ? 'value' : 'string'
      else {
        const endsLine = byte === LF || byte === CR
        if (state === 'line') state = endsLine ? 'value' : 'line'
        else state = state === 'star' && byte === SLASH ? 'value' : byte === STAR ? 'star' : 'block'
        if (!isCopy) [chunk, isCopy] = [Buffer.from(chunk), true]
        if (!endsLine) chunk[at] = SPACE
      }
    }
    this.state = state
    this.#previous = chunk.at(-1) ?? this.#previous
    return chunk
  }
}

const isLetter = (byte: number): boolean => (byte | 32) >= 97 && (byte | 32) <= 122

/** Yields JSON without its comments. Throws INVALID_DOCUMENT at the end if one is still open. */
export async function* withoutComments(chunks: Chunks, file: string): AsyncGenerator<Buffer> {
  const remover = new CommentRemover()
  for await (const chunk of chunks) yield remover.push(chunk)
  if (remover.holdsSlash) yield Buffer.of(SLASH)
  if (remover.state === 'block' || remover.state === 'star')
    throw unreadable({ file }, 'a comment starts with /* and is never closed.')
}

/** Returns the start of a file without the comments that JSON would have in it. */
export function headWithoutComments(head: string): string {
  return head.includes('/') ? new CommentRemover().push(Buffer.from(head)).toString() : head
}
