// Writes a file under a temporary name and renames it into place, so that no reader sees a part of it.

import { randomUUID } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { open, rename, rm, stat, writeFile } from 'node:fs/promises'
import { dirname } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { invalidArgument } from './errors.js'

type Content = string | Uint8Array | AsyncIterable<string | Uint8Array>

const SQLITE_MAGIC = 'SQLite format 3\0'

/** Makes the names in a folder durable. Windows has no such call, and needs none. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return
  const folder = await open(path, 'r')
  await folder.sync().finally(() => folder.close())
}

/**
 * Writes and syncs `temporary`, which only its owner can read, and renames it to `path`. After a crash, `path` holds
 * either its old content or all of the new. The caller syncs the folder, and removes `temporary` after a failure.
 */
export async function replaceFile(path: string, content: Content, temporary: string): Promise<void> {
  const file = await open(temporary, 'w', 0o600)
  try {
    await writeFile(file, content)
    await file.sync()
  } finally {
    await file.close()
  }
  await rename(temporary, path)
}

/**
 * Durably writes a file that the user has named, such as a backup or an export. If writing fails, the old file stays
 * and the temporary one is removed. Throws INVALID_ARGUMENT if `path` is an SQLite database.
 */
export async function writeOutputFile(path: string, content: Content): Promise<void> {
  await checkNotDatabase(path)
  const temporary = `${path}.${randomUUID().slice(0, 8)}.partial`
  await replaceFile(path, content, temporary).finally(() => rm(temporary, { force: true }))
  await syncFolder(dirname(path))
}

/** Throws if the file is an SQLite database, which a user can easily name as the target by mistake. */
async function checkNotDatabase(path: string): Promise<void> {
  if (!(await stat(path).catch(() => undefined))?.isFile()) return
  const start = await buffer(createReadStream(path, { end: SQLITE_MAGIC.length - 1 })).catch(() => undefined)
  if (start?.toString('latin1') === SQLITE_MAGIC)
    throw invalidArgument(`${path} is a database, and would be lost. Name another file.`)
}
