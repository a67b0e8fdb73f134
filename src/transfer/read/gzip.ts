import { pipeline, Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { type Chunks, peek } from './chunks.js'
import { unreadable } from './record.js'

/** The layers are limited because a gzip file can be made to unpack to itself. */
const MAX_LAYERS = 8

/** Unpacks gzip, and gzip inside that. Other bytes pass unchanged. What each layer unpacks to goes through `watch`. */
export async function* gunzipped(
  chunks: Chunks,
  file: string,
  watch = (unpacked: Chunks) => unpacked,
  layers = 0,
): AsyncGenerator<Buffer> {
  const { head, all, close } = await peek(chunks, 2)
  if (head[0] !== 0x1f || head[1] !== 0x8b) return yield* all
  if (layers === MAX_LAYERS) {
    await close()
    throw unreadable(
      { file },
      `it is gzipped more than ${MAX_LAYERS} times. Unpack it first.`,
      undefined,
      'LIMIT_EXCEEDED',
    )
  }
  try {
    const unpacked = pipeline(Readable.from(all), createGunzip({ chunkSize: 1 << 16 }), () => {})
    yield* gunzipped(watch(unpacked), file, watch, layers + 1)
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).code?.startsWith('Z_')) throw error
    throw unreadable({ file }, `the gzip data is damaged or cut short (${(error as Error).message}).`, error)
  }
}
