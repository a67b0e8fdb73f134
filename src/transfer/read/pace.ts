// Reading from memory, or unpacking, may never wait for I/O. Without pauses, no timer or signal handler would run
// meanwhile.

import { setImmediate } from 'node:timers/promises'
import type { Chunks } from './chunks.js'

/** Lets the event loop run if it has not for a while, and throws if the signal is aborted. */
export type Pause = () => Promise<void>

const TURN_MS = 20
const CHUNK_BYTES = 1 << 18

export function pauseFor(signal: AbortSignal | undefined): Pause {
  let since = performance.now()
  return async () => {
    if (performance.now() - since > TURN_MS) {
      await setImmediate()
      since = performance.now()
    }
    signal?.throwIfAborted()
  }
}

/** Yields the same bytes in chunks that are neither empty nor larger than `size`, with a pause before each. */
export async function* paced(
  chunks: Chunks | Iterable<Buffer>,
  pause: Pause,
  size = CHUNK_BYTES,
): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    if (chunk.length === 0) await pause()
    for (let at = 0; at < chunk.length; at += size) {
      await pause()
      yield chunk.subarray(at, at + size)
    }
  }
}
