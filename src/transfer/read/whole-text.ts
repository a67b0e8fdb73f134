// Reads a file that is one document, one query or one config, and so cannot be taken a record at a time.

import { constants, isUtf8 } from 'node:buffer'
import { invalidArgument, ioError, SheafError } from '../../errors.js'
import { parseJson } from '../../mod.js'
import { ByteBuilder } from './byte-builder.js'
import type { Chunks } from './chunks.js'
import { toUtf8 } from './decode.js'
import { DEFAULT_IMPORT_LIMITS } from './limits.js'
import { memoryOfJson } from './memory.js'

const { recordMemory } = DEFAULT_IMPORT_LIMITS
const MAX_BYTES = Math.min(recordMemory / 2, constants.MAX_STRING_LENGTH)

function tooLarge(file: string): SheafError {
  return new SheafError(
    'LIMIT_EXCEEDED',
    `Reading ${file} whole would take more than half of Node's heap (${recordMemory}). If it holds many documents, use sheaf import; else raise --max-old-space-size.`,
  )
}

/**
 * Reads all of a file as text. Windows-1252 is accepted only if there is a `notice` function to report that guess to.
 * Throws INVALID_ARGUMENT for text that is not UTF-8, LIMIT_EXCEEDED if it is too large, and IO if reading fails.
 */
export async function readText(chunks: Chunks, file: string, notice?: (message: string) => void): Promise<string> {
  function refuse(): never {
    throw invalidArgument(`${file} is not UTF-8. Save it as UTF-8.`)
  }
  const builder = new ByteBuilder()
  try {
    for await (const chunk of toUtf8(chunks, file, undefined, notice ?? refuse)) {
      if (builder.length + chunk.length > MAX_BYTES) throw tooLarge(file)
      builder.add(chunk)
    }
  } catch (error) {
    throw ioError(`Cannot read ${file}`, error)
  }
  const bytes = builder.take()
  return isUtf8(bytes) ? bytes.toString() : refuse()
}

/** Parses JSON. Throws LIMIT_EXCEEDED first if its value would take more than half of the heap. */
export function parseWholeJson(text: string, file: string): unknown {
  if (memoryOfJson(text, recordMemory) > recordMemory) throw tooLarge(file)
  return parseJson(text)
}
