import { ByteBuilder } from './byte-builder.js'
import type { Chunks } from './chunks.js'

/**
 * Yields the lines of UTF-8 bytes, each with its end, as Latin-1 so that a fault in one spoils no other. A line that grows
 * past `maxBytes` is yielded unfinished, for the caller to refuse.
 */
export async function* linesOf(chunks: Chunks, maxBytes = Infinity): AsyncGenerator<string[]> {
  const rest = new ByteBuilder()
  for await (const chunk of chunks) {
    if (!chunk.includes(10) && !chunk.includes(13) && rest.length <= maxBytes) {
      rest.add(chunk)
      continue
    }
    const lines = rest
      .take(chunk)
      .toString('latin1')
      .split(/(?<=\n|\r(?=[^\n]))/)
    const last = lines.at(-1)!
    if (!last.endsWith('\n') && last.length <= maxBytes) rest.add(Buffer.from(lines.pop()!, 'latin1'))
    yield lines
  }
  if (rest.length > 0)
    yield rest
      .take()
      .toString('latin1')
      .split(/(?<=\r)/)
}
