// Estimates from a text how much of the heap its value will take, together with the copy that storing it makes.

/** The estimated bytes of one object, array or key. */
export const NODE_MEMORY = 128
const ELEMENT_MEMORY = 24
const STRING_MEMORY = 24
/** The length from which a text is worth searching for characters that take two bytes. */
const LONG = 1 << 16

const [QUOTE, COMMA, COLON, BACKSLASH, OPEN_ARRAY, OPEN_OBJECT] = [34, 44, 58, 92, 91, 123]

export function memoryOfText(text: string): number {
  return text.length * (text.length < LONG || /[\u0100-\uffff]|\\u(?!00)/.test(text) ? 4 : 2)
}

/**
 * Estimates the memory of a JSON text's value. The text need not be valid. Counting stops once the estimate is past
 * `most`.
 */
export function memoryOfJson(text: string, most: number): number {
  let memory = memoryOfText(text)
  for (let at = 0; at < text.length && memory <= most; at++) {
    const code = text.charCodeAt(at)
    if (code === QUOTE) {
      memory += STRING_MEMORY
      for (at++; at < text.length && text.charCodeAt(at) !== QUOTE; at++) if (text.charCodeAt(at) === BACKSLASH) at++
    } else if (code === COMMA) memory += ELEMENT_MEMORY
    else if (code === COLON || code === OPEN_ARRAY || code === OPEN_OBJECT) memory += NODE_MEMORY
  }
  return memory
}

/** Counts the places where `mark` occurs, without making a list of them. */
export function countOf(text: string, mark: string): number {
  let count = 0
  for (let at = text.indexOf(mark); at >= 0; at = text.indexOf(mark, at + mark.length)) count++
  return count
}

export function countLineEnds(text: string): number {
  const returns = countOf(text, '\r')
  return countOf(text, '\n') + (returns && returns - countOf(text, '\r\n'))
}
