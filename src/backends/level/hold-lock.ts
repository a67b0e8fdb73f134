// This module takes the operating system's lock on a folder that LevelDB cannot open, or whose files are about to be
// moved or removed.
//
// Node has no call that locks a file, but LevelDB has. So an empty LevelDB is opened in a scratch folder whose LOCK is a
// link to the LOCK of the real one. The system locks the file behind the link, and so keeps out every other opener, in
// any container, until the scratch database closes or the process dies.

import { link, mkdtemp, open, rm, rmdir, stat, symlink } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { hasCode, ioError } from '../../errors.js'
import { ifPresent } from '../disk.js'
import { removeFiles, SCRATCH_PREFIX } from './folder.js'
import { loadClassicLevel } from './load.js'
import { locked, recordOwner } from './ownership.js'

/**
 * Runs `use` while holding the lock. Throws LOCKED if another process holds it. The caller must have claimed the folder
 * with `claimFolder`.
 */
export async function withSystemLock<T>(folder: string, use: () => Promise<T>): Promise<T> {
  const lock = join(folder, 'LOCK')
  if (!(await ifPresent(stat(lock)))) await (await open(lock, 'a')).close()
  // The system's temporary folder is tried first, since the database's own disk may be full. The fallback uses a hard
  // link, because Windows rarely allows symbolic links.
  const unlock = await lockThrough(folder, tmpdir(), symlink).catch((error) =>
    hasCode(error, 'LOCKED') ? Promise.reject(error) : lockThrough(folder, folder, link),
  )
  try {
    await recordOwner(folder)
    return await use()
  } finally {
    await unlock()
  }
}

/** Locks `folder` by opening a scratch LevelDB under `parent`. Returns the function that unlocks it. */
async function lockThrough(folder: string, parent: string, makeLink: typeof link): Promise<() => Promise<void>> {
  const ClassicLevel = await loadClassicLevel()
  const scratch = await mkdtemp(join(parent, SCRATCH_PREFIX))
  const remove = (): Promise<void> => rm(scratch, { recursive: true, force: true })
  try {
    await makeLink(join(folder, 'LOCK'), join(scratch, 'LOCK'))
    const level = new ClassicLevel(scratch)
    await level.open()
    return () => level.close().finally(remove)
  } catch (error) {
    await remove()
    const cause = (error as { cause?: { code?: string } }).cause
    throw cause?.code === 'LEVEL_LOCKED'
      ? locked(folder, undefined, cause)
      : ioError(`Cannot lock ${folder}`, cause ?? error)
  }
}

/** Removes a database's own files under the lock, and then its folder if that is empty. It can be repeated after a crash. */
export async function removeDatabase(folder: string): Promise<void> {
  await withSystemLock(folder, () => removeFiles(folder))
  await rmdir(folder).catch(() => {})
}
