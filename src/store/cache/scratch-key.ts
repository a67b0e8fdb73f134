import type { Key } from '../../backends/backend.js'

/** Longer keys are not cached. */
export const LONGEST_KEY = 1020

const buffer = Buffer.allocUnsafeSlow(LONGEST_KEY + 4) as Buffer & { latin1Write(text: string, at: number): number }

/** The key that was last spelled out. Reading bytes is several times quicker than reading a string that was cut or joined. */
export const keyBytes: Uint8Array = buffer
export const keyWords: Int32Array = new Int32Array(buffer.buffer)

/** Pads it with zeros to a whole word, and gives its number of words. */
export function spellOut(key: Key): number {
  keyWords[key.length >> 2] = 0
  buffer.latin1Write(key, 0)
  return (key.length + 3) >> 2
}
