import { stringifyJson } from '../../mod.js'
import { escapeControls } from './terminal-text.js'

/** Returns JSON in which every character that a terminal would act on is escaped. It parses to the same value. */
export function jsonText(value: unknown, indent = 0): string {
  return escapeControls(stringifyJson(value, indent), '\n')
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
