export type Chunks = AsyncIterable<Buffer>

export interface Peeked {
  readonly head: Buffer
  /** Whether the head is the whole input. */
  readonly whole: boolean
  /** The whole input, including the head. */
  readonly all: Chunks
  /** Ends the source, for a caller that will not read `all`. */
  close(): Promise<void>
}

/** Reads ahead until it has at least `size` bytes or the input ends. */
export async function peek(chunks: Chunks, size: number): Promise<Peeked> {
  const source = chunks[Symbol.asyncIterator]()
  const parts: Buffer[] = []
  let whole = false
  for (let length = 0; length < size && !whole; length += parts.at(-1)?.length ?? 0) {
    const { value, done } = await source.next()
    if (done) whole = true
    else parts.push(value)
  }
  const head = Buffer.concat(parts)
  const close = async (): Promise<void> => void (await source.return?.())
  async function* all(): AsyncGenerator<Buffer> {
    try {
      yield head
      if (!whole) yield* { [Symbol.asyncIterator]: () => source }
    } finally {
      await close()
    }
  }
  return { head, whole, all: all(), close }
}
