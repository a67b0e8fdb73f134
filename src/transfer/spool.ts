import { randomUUID } from 'node:crypto'
import { open, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

export interface Spool {
  read(): AsyncIterable<Buffer>
  close(): Promise<void>
}

/**
 * Saves a stream in a private file, to be read more than once. The file is unlinked at once, so a crash leaves nothing
 * behind.
 */
export async function spool(chunks: AsyncIterable<Buffer | string>): Promise<Spool> {
  const path = join(tmpdir(), `sheaf-${randomUUID()}`)
  const file = await open(path, 'wx+', 0o600)
  try {
    await rm(path)
    await writeFile(file, chunks)
  } catch (error) {
    await file.close()
    throw error
  }
  async function* read(): AsyncGenerator<Buffer> {
    for (let position = 0; ; ) {
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(1 << 16), 0, 1 << 16, position)
      if (bytesRead === 0) return
      position += bytesRead
      yield buffer.subarray(0, bytesRead)
    }
  }
  return { read, close: () => file.close() }
}
