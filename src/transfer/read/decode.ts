// Converts a file's bytes to UTF-8, for every format. It handles gzip, byte-order marks, UTF-16 and Windows-1252.

import { isAscii, isUtf8 } from 'node:buffer'
import { option } from '../../advice.js'
import { invalidArgument, quote } from '../../errors.js'
import { type Chunks, peek } from './chunks.js'
import { MAGIC_BYTES, refuseBinary } from './foreign-formats.js'
import { gunzipped } from './gzip.js'
import { countLineEnds, countOf } from './memory.js'
import { unreadable } from './record.js'

const NAME_THE_ENCODING = `Name its encoding, as in ${option({ encoding: 'windows-1250' })}.`

/**
 * Yields the input as UTF-8. A byte-order mark decides the encoding, then `encoding`, and then the content. `notice` is
 * told if Windows-1252 is guessed. Throws INVALID_DOCUMENT for bytes that cannot be decoded.
 */
export async function* toUtf8(
  chunks: Chunks,
  file: string,
  encoding: string | undefined,
  notice: (message: string) => void,
): AsyncGenerator<Buffer> {
  const { head, all } = await peek(gunzipped(chunks, file), MAGIC_BYTES)
  const start = head.toString('hex', 0, 4)
  if (start === 'fffe0000' || start === '0000feff') throw unreadable({ file }, 'it is UTF-32. Save it as UTF-8.')
  refuseBinary(head, file)
  const marked = start.startsWith('efbbbf')
    ? 'utf-8'
    : start.startsWith('fffe')
      ? 'utf-16le'
      : start.startsWith('feff')
        ? 'utf-16be'
        : undefined
  const zeros = (parity: number): boolean =>
    head.subarray(0, 64).filter((byte, at) => byte === 0 && at % 2 === parity).length > Math.min(head.length, 64) / 4
  const known =
    marked ?? (encoding === undefined ? (zeros(1) ? 'utf-16le' : zeros(0) ? 'utf-16be' : undefined) : nameOf(encoding))
  if (known === undefined) return yield* decodeByGuess(all, file, notice)
  let skip = marked === 'utf-8' ? 3 : 0
  const decoder = new TextDecoder(known, { fatal: true })
  const decode = (chunk?: Buffer): Buffer => {
    try {
      return Buffer.from(decoder.decode(chunk, { stream: chunk !== undefined }))
    } catch (error) {
      throw unreadable({ file }, `it is not valid ${known}. ${NAME_THE_ENCODING}`, error)
    }
  }
  for await (const chunk of all) {
    yield known === 'utf-8' ? chunk.subarray(skip) : known === 'windows-1252' ? from1252(chunk) : decode(chunk)
    skip = 0
  }
  yield decode()
}

function nameOf(encoding: string): string {
  try {
    return new TextDecoder(encoding).encoding
  } catch {
    throw invalidArgument(
      `The encoding ${quote(encoding)} is not known. Try utf-8, utf-16le, windows-1252 or shift_jis.`,
    )
  }
}

/**
 * The characters of bytes 80 to 9F. Some releases of Node decode this code page as Latin-1, which has control
 * characters there.
 */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ'

function from1252(bytes: Buffer): Buffer {
  return Buffer.from(
    bytes.toString('latin1').replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252[byte.charCodeAt(0) - 0x80]!),
  )
}

/** A letter or sign as UTF-8 spells it, which in Windows-1252 would be the likes of "Ã©". */
const SPELT_AS_UTF8 =
  /[\xc2-\xc5][\x80-\xbf]|[\xd0\xd1][\x80-\xbf][\xd0\xd1]|[\xe2-\xef][\x80-\xbf]{2}|\xf0[\x90-\xbf][\x80-\xbf]{2}/
/** Bytes that Windows-1252 leaves out, or a run that only another script would have. */
const OTHER_CODE_PAGE = /[\x81\x8d\x8f\x90\x9d]|[\x80-\x84\x86-\x90\x98-\xff]{4}|[\x83-\x86][\x40-\x7e][\x83-\x86]/

/**
 * Decodes as UTF-8 or Windows-1252, going by the first bytes outside ASCII. UTF-8 passes unchecked, so that an invalid
 * byte spoils only its own record.
 */
async function* decodeByGuess(chunks: Chunks, file: string, notice: (message: string) => void): AsyncGenerator<Buffer> {
  let encoding: 'utf-8' | 'windows-1252' | undefined
  let line = 1
  for await (const chunk of wholeCharacters(chunks)) {
    if (encoding === 'utf-8') {
      yield chunk
      continue
    }
    const text = chunk.toString('latin1')
    const lineOf = (at: number): number => line + countOf(text.slice(0, at), '\n')
    if (encoding === undefined && !isAscii(chunk)) {
      encoding = isUtf8(chunk) || SPELT_AS_UTF8.test(text) ? 'utf-8' : 'windows-1252'
      if (encoding !== 'utf-8')
        notice(
          `${file} is not UTF-8, and is read as Windows-1252. Name any other encoding, as in ${option({ encoding: 'windows-1250' })}.`,
        )
    }
    const doubt = encoding === 'windows-1252' && (OTHER_CODE_PAGE.exec(text) ?? SPELT_AS_UTF8.exec(text))
    if (doubt)
      throw unreadable(
        { file, line: lineOf(doubt.index) },
        `the text is neither UTF-8 nor plainly Windows-1252. ${NAME_THE_ENCODING}`,
      )
    yield encoding === 'windows-1252' ? from1252(chunk) : chunk
    line = lineOf(text.length)
  }
}

/** Yields the same bytes, cut so that no UTF-8 character is split between two chunks. */
export async function* wholeCharacters(chunks: Chunks): AsyncGenerator<Buffer> {
  let rest: Buffer = Buffer.alloc(0)
  for await (const chunk of chunks) {
    const joined = rest.length === 0 ? chunk : Buffer.concat([rest, chunk])
    const boundary = joined.findLastIndex((byte) => byte < 0x80) + 1 || joined.findLastIndex((byte) => byte >= 0xc0)
    // More than four bytes without a boundary cannot be a UTF-8 character, so there is nothing to wait for.
    const end = boundary > 0 || joined.length <= 4 ? Math.max(boundary, 0) : joined.length
    rest = joined.subarray(end)
    if (end > 0) yield joined.subarray(0, end)
  }
  yield rest
}

/** Passes the bytes on, and throws at a line that is not UTF-8. A parser would silently put U+FFFD there. */
export async function* checkedUtf8(chunks: Chunks, file: string): AsyncGenerator<Buffer> {
  let [line, previous] = [1, 0]
  for await (const chunk of wholeCharacters(chunks)) {
    const text = chunk.toString('latin1', previous === 13 && chunk[0] === 10 ? 1 : 0)
    if (!isUtf8(chunk)) {
      line += text.split(/\r\n|\n|\r/).findIndex((each) => !isUtf8(Buffer.from(each, 'latin1')))
      throw unreadable(
        { file, line },
        `this line is not UTF-8, though others are. Mend it. If the whole file is in another encoding, name that, as in ${option({ encoding: 'windows-1252' })}.`,
      )
    }
    line += countLineEnds(text)
    previous = chunk.at(-1) ?? previous
    yield chunk
  }
}
