import { stringifyJson } from '../../mod.js'
import { harmless } from './terminal-text.js'

/** JSON with nothing in it that a terminal would act on. It reads back the same. */
export function jsonText(value: unknown, indent = 0): string {
  return harmless(stringifyJson(value, indent), '\n')
}

/** Joins small strings, since a write for each would cost more than making it. */
export async function* coalesced(parts: AsyncIterable<string>): AsyncGenerator<string> {
  let text = ''
  for await (const part of parts) {
    text += part
    if (text.length < 1 << 16) continue
    yield text
    text = ''
  }
  if (text !== '') yield text
}
