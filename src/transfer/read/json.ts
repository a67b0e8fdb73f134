import { isUtf8 } from 'node:buffer'
import { messageOf } from '../../errors.js'
import { parseJson, SheafError } from '../../mod.js'
import { JsonSplitter, type Piece } from './json-splitter.js'
import type { SourceRecord } from './record.js'

/** Reads a JSON array, one object, JSON Lines, or values that simply follow one another. */
export async function* readJson(chunks: AsyncIterable<Buffer>, file: string): AsyncGenerator<SourceRecord[]> {
  const splitter = new JsonSplitter(file)
  for await (const chunk of chunks) yield splitter.push(chunk).flatMap((piece) => toRecords(piece, file))
  yield splitter.end().flatMap((piece) => toRecords(piece, file))
}

export function toRecords({ bytes, line, element }: Piece, file: string): SourceRecord[] {
  if (!isUtf8(bytes)) return [{ file, line, fault: 'this record is not valid UTF-8.' }]
  const text = bytes.toString()
  const record = parseRecord(text, file, line)
  if (element || !('fault' in record)) return [record]
  // A line that was cut short after a colon or a comma has swallowed the next, which may well be sound.
  const lines = text.trimEnd().split('\n')
  if (
    lines.length === 1 ||
    !lines.slice(1).some((each) => each.startsWith('{')) ||
    lines.some((each) => /^\s+\S|^[}\]]/.test(each))
  )
    return [record]
  return lines.flatMap((each, at) => (each.trim() === '' ? [] : parseRecord(each, file, line + at)))
}

export function parseRecord(text: string, file: string, line: number): SourceRecord {
  try {
    return { file, line, value: parseJson(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text), bytes: text.length }
  } catch (error) {
    if (!(error instanceof SheafError) || error.line === undefined) return { file, line, fault: messageOf(error) }
    const within = Math.min(error.line, text.trimEnd().split('\n').length)
    return { file, line: line + within - 1, fault: `invalid JSON: ${messageOf(error.cause)}.` }
  }
}
