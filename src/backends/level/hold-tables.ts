// LevelDB deletes the inputs of a compaction while it holds the lock that every read needs, and a full compaction has
// hundreds of them. Most of that time goes to freeing their blocks, which the system puts off while a file is still open.

import { type FileHandle, open, readdir } from 'node:fs/promises'
import { join } from 'node:path'

/** At most this many tables are held, so that the process does not run out of file descriptors. */
const MAX_HELD_TABLES = 512

/** Keeps a folder's tables open while `compact` runs, and then closes them in the thread pool. */
export async function withTablesHeld(folder: string, compact: () => Promise<void>): Promise<void> {
  // Windows cannot delete a file that is open.
  const names = process.platform === 'win32' ? [] : (await readdir(folder)).filter((name) => name.endsWith('.ldb'))
  const held: (FileHandle | undefined)[] = []
  try {
    // A table may have gone since the listing.
    for (const name of names.slice(0, MAX_HELD_TABLES)) held.push(await open(join(folder, name)).catch(() => undefined))
    await compact()
  } finally {
    for (const file of held) await file?.close()
  }
}
