/** Control characters, and the marks that reorder or break a line. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu
const SHORT: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

/** Replaces the characters that a terminal would act on with JSON escapes, except for those in `keep`. */
export function escapeControls(text: string, keep = ''): string {
  return text.replace(UNSAFE, (character) =>
    keep.includes(character)
      ? character
      : (SHORT[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`),
  )
}
