import { isUtf8 } from 'node:buffer'
import { hasCode, messageOf } from '../../errors.js'
import { parseJson, SheafError } from '../../mod.js'
import { batched } from './batches.js'
import type { Chunks } from './chunks.js'
import { JsonSplitter, type RawRecord } from './json-splitter.js'
import { type ImportLimits, pastLimit } from './limits.js'
import { countOf, memoryOfJson } from './memory.js'
import type { SourceRecord } from './record.js'

/** Reads a JSON array, one object, JSON Lines, or values that simply follow one another. */
export async function* readJson(chunks: Chunks, file: string, limits: ImportLimits): AsyncGenerator<SourceRecord[]> {
  const splitter = new JsonSplitter(file, limits)
  for await (const chunk of chunks) yield* batched(toRecords(splitter.push(chunk), file, limits))
  yield* batched(toRecords(splitter.end(), file, limits))
}

export function* toRecords(
  pieces: Iterable<RawRecord>,
  file: string,
  limits: ImportLimits,
  what?: string,
): Generator<SourceRecord> {
  for (const { bytes, line, element } of pieces) {
    if (!isUtf8(bytes)) {
      yield { file, line, fault: 'this record is not valid UTF-8.' }
      continue
    }
    const text = bytes.toString()
    const record = parseRecord(text, file, line, limits, what)
    if (element || !('fault' in record) || !isSeveralRecords(text)) yield record
    else yield* parseLines(text, file, line, limits)
  }
}

/**
 * Returns true if invalid text looks like several JSON Lines. A line that is cut short after a colon or a comma
 * swallows the next one, which may well be valid.
 */
function isSeveralRecords(text: string): boolean {
  return text.includes('\n{') && !/\n(?:[^\S\n]+\S|[}\]])/.test(text)
}

function* parseLines(text: string, file: string, firstLine: number, limits: ImportLimits): Generator<SourceRecord> {
  for (let start = 0, line = firstLine; start < text.length; line++) {
    const end = text.indexOf('\n', start) + 1 || text.length
    const each = text.slice(start, end).trimEnd()
    if (each !== '') yield parseRecord(each, file, line, limits)
    start = end
  }
}

/** Parses the text of one record. Returns a fault, and does not throw, if it is invalid or too large. */
function parseRecord(
  text: string,
  file: string,
  line: number,
  limits: ImportLimits,
  what = 'this record',
): SourceRecord {
  const memory = memoryOfJson(text, limits.recordMemory)
  if (memory > limits.recordMemory) return { file, line, ...pastLimit('recordMemory', limits, what) }
  try {
    const value = parseJson(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text)
    return { file, line, value, bytes: text.length, memory }
  } catch (error) {
    if (hasCode(error, 'LIMIT_EXCEEDED')) return { file, line, fault: error.message, code: 'LIMIT_EXCEEDED' }
    if (!(error instanceof SheafError) || error.line === undefined) return { file, line, fault: messageOf(error) }
    const within = Math.min(error.line - 1, countOf(text.trimEnd(), '\n'))
    return { file, line: line + within, fault: `invalid JSON: ${messageOf(error.cause)}.` }
  }
}
