import { type Spool, spool } from '../spool.js'
import { type Chunks, peek } from './chunks.js'
import { toUtf8 } from './decode.js'
import type { Input } from './inputs.js'
import { headWithoutComments, withoutComments } from './json-comments.js'
import { paced } from './pace.js'
import type { ReadContext } from './read-context.js'
import { type InputFormat, sniffFormat } from './sniff.js'

const HEAD_BYTES = 1 << 16

/** One input as UTF-8, with its format. JSON comes without its comments. */
export interface InputText {
  readonly format: InputFormat
  /** The start of the text. */
  readonly head: string
  /** Whether the text can be read more than once without being saved first. */
  readonly isFile: boolean
  /** Returns the text from its start. For a stream, a second call needs `keep` before the first. */
  open(): Chunks
  /** Saves a stream in a temporary file, so that it can be read more than once. */
  keep(): Promise<void>
  close(): Promise<void>
}

/**
 * Opens an input, and detects its format unless that is given. `advance` is told the bytes of each chunk as it is read, and
 * their negative total when a pass over the input ends.
 */
export async function openText(
  input: Input,
  given: { readonly format?: InputFormat; readonly encoding?: string },
  { file, pause, notice }: ReadContext,
  advance: (bytes: number) => void,
): Promise<InputText> {
  async function* counted(): AsyncGenerator<Buffer> {
    let bytes = 0
    try {
      for await (const chunk of input.open()) {
        bytes += chunk.length
        advance(chunk.length)
        yield chunk
      }
    } finally {
      advance(-bytes)
    }
  }
  const isFile = input.size !== undefined
  const decoded = (): Chunks => toUtf8(paced(counted(), pause), file, given.encoding, notice)
  const start = await peek(decoded(), HEAD_BYTES)
  const head = start.head.toString('utf8', 0, 4 * HEAD_BYTES)
  let format: InputFormat
  try {
    format = given.format ?? sniffFormat(head, start.whole && start.head.length <= 4 * HEAD_BYTES, file)
  } catch (error) {
    await start.close()
    throw error
  }
  const isJson = format === 'json' || format === 'jsonl' || format === 'grid'
  let unread: Chunks | undefined = start.all
  let kept: Spool | undefined
  return {
    format,
    head: isJson ? headWithoutComments(head) : head,
    isFile,
    open() {
      const chunks = paced(kept?.read() ?? unread ?? decoded(), pause)
      unread = undefined
      return isJson ? withoutComments(chunks, file) : chunks
    },
    async keep() {
      if (!isFile) kept ??= await spool(start.all)
    },
    async close() {
      await kept?.close()
      if (unread && !kept) await start.close()
    },
  }
}
