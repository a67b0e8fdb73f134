import { randomUUID } from 'node:crypto'
import { type FileHandle, open, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

export interface Spool {
  read(): AsyncIterable<Buffer>
  close(): Promise<void>
}

/** Opens a private file. It is unlinked at once, so a crash leaves nothing behind. */
export async function temporaryFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `sheaf-${randomUUID()}`)
  const file = await open(path, 'wx+', 0o600)
  await rm(path).catch((error) => file.close().then(() => Promise.reject(error)))
  return file
}

/** Saves a stream in a temporary file, to be read more than once. */
export async function spool(chunks: AsyncIterable<Buffer | string>): Promise<Spool> {
  const file = await temporaryFile()
  await writeFile(file, chunks).catch((error) => file.close().then(() => Promise.reject(error)))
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
