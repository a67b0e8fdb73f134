const [QUOTE, COLON, BACKSLASH] = [0x22, 0x3a, 0x5c]
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d]

/**
 * Returns whether a JSON text has more than `limit` nodes, which are its objects, arrays and keys. Nodes, not bytes,
 * decide how much memory the parsed value takes, so this is asked before parsing. The text need not be valid.
 */
export function hasTooManyNodes(text: string, limit: number): boolean {
  return text.length > limit && exceeds(text, limit, Infinity)
}

/** Returns whether a JSON text nests deeper than `limit`, without parsing it. */
export function nestsTooDeeply(text: string, limit: number): boolean {
  return text.length > limit && exceeds(text, Infinity, limit)
}

function exceeds(text: string, maxNodes: number, maxDepth: number): boolean {
  for (let at = 0, nodes = 0, depth = 0; at < text.length; at++) {
    const code = text.charCodeAt(at)
    if (code === QUOTE) at = closingQuote(text, at)
    else if (code === CLOSE_ARRAY || code === CLOSE_OBJECT) depth--
    else if (code === COLON || code === OPEN_ARRAY || code === OPEN_OBJECT) {
      if (++nodes > maxNodes || (code !== COLON && ++depth > maxDepth)) return true
    }
  }
  return false
}

/** Returns the index of a string's closing quote, or the length of the text if the string never closes. */
function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let backslashes = 0
    while (text.charCodeAt(at - 1 - backslashes) === BACKSLASH) backslashes++
    if (backslashes % 2 === 0) return at
  }
  return text.length
}
