import { hash } from 'node:crypto'
import { isScalar, type JsonValue } from '../document/value.js'

interface Digest {
  /** Two contexts have the same key only if they have the same members in the same order. */
  readonly key: string
  /** An estimate of the memory that the context takes as a JSON value. */
  readonly bytes: number
}

const digests = new WeakMap<object, Digest>()

/** Returns a key that identifies a context by its content, and its size. The context must not change afterwards. */
export function digestOf(context: JsonValue): Digest {
  let digest = isScalar(context) ? undefined : digests.get(context)
  if (digest) return digest
  const text = JSON.stringify(context)
  digest = { key: text.length > 100 ? hash('sha256', text, 'base64') : text, bytes: 2 * text.length }
  if (!isScalar(context)) digests.set(context, digest)
  return digest
}
