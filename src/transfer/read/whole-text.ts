// Reads a file that is one document or one query, and so cannot be taken a record at a time.

import { constants, isUtf8 } from 'node:buffer'
import { invalidArgument, SheafError } from '../../errors.js'
import { parseJson } from '../../mod.js'
import { ByteBuilder } from './byte-builder.js'
import type { Chunks } from './chunks.js'
import { toUtf8 } from './decode.js'
import { DEFAULT_IMPORT_LIMITS } from './limits.js'
import { memoryOfJson } from './memory.js'

const { recordMemory } = DEFAULT_IMPORT_LIMITS
const MOST_BYTES = Math.min(recordMemory / 2, constants.MAX_STRING_LENGTH)

function tooLarge(file: string): SheafError {
  return new SheafError(
    'LIMIT_EXCEEDED',
    `Reading ${file} whole would take more than half of Node's heap (${recordMemory}). If it holds many documents, use sheaf import; else raise --max-old-space-size.`,
  )
}

export async function readWholeText(chunks: Chunks, file: string, notice: (message: string) => void): Promise<string> {
  const builder = new ByteBuilder()
  for await (const chunk of toUtf8(chunks, file, undefined, notice)) {
    if (builder.length + chunk.length > MOST_BYTES) throw tooLarge(file)
    builder.add(chunk)
  }
  const bytes = builder.take()
  if (!isUtf8(bytes)) throw invalidArgument(`${file} is not UTF-8.`)
  return bytes.toString()
}

export function parseWholeJson(text: string, file: string): unknown {
  if (memoryOfJson(text, recordMemory) > recordMemory) throw tooLarge(file)
  return parseJson(text)
}
