// LevelDB's lock is a POSIX record lock, which a process loses when it closes any descriptor of the LOCK file. That
// happens after a failed second open, or after the process copies the folder. So a second open in the same process is
// refused before it reaches LevelDB. Between processes, the operating system's lock decides. The pid in the OWNER file
// names the owner in the error message, and on Linux it also protects an owner that has lost its lock in that way.

import { fstatSync, readdirSync, type Stats, statSync } from 'node:fs'
import { readFile, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { SheafError } from '../../errors.js'
import { sharedByCopies } from '../../shared-by-copies.js'
import { ifPresent } from '../disk.js'

const openFolders = sharedByCopies('openFolders', () => new Set<string>())

/** Reserves a folder, given by its real path. Returns the function that frees it. Throws LOCKED if it is in use. */
export async function claimFolder(folder: string): Promise<() => void> {
  if (openFolders.has(folder)) throw locked(folder, process.pid)
  openFolders.add(folder)
  const release = (): void => void openFolders.delete(folder)
  try {
    const owner = Number(await ifPresent(readFile(join(folder, 'OWNER'), 'latin1')))
    const lock = await ifPresent(stat(join(folder, 'LOCK')))
    for (const pid of new Set([process.pid, owner]))
      if (lock && pid > 0 && hasOpen(pid, lock)) throw locked(folder, pid)
    return release
  } catch (error) {
    release()
    throw error
  }
}

/**
 * Writes this process's pid to the OWNER file. The file only tells which process to check, so a stale or missing one
 * does no harm, and a failure to write it, as on a full disk, is ignored.
 */
export async function recordOwner(folder: string): Promise<void> {
  await writeFile(join(folder, 'OWNER'), `${process.pid}\n`, { mode: 0o600 }).catch(() => {})
}

/**
 * Returns whether a process, including its worker threads, has the file open. Returns false if the system cannot tell.
 */
function hasOpen(pid: number, file: Stats): boolean {
  const own = pid === process.pid
  const descriptors = own ? '/dev/fd' : `/proc/${pid}/fd`
  return (attempt(() => readdirSync(descriptors)) ?? []).some((name) => {
    const found = attempt(() => (own ? fstatSync(Number(name)) : statSync(join(descriptors, name))))
    return found?.ino === file.ino && found.dev === file.dev
  })
}

function attempt<T>(call: () => T): T | undefined {
  try {
    return call()
  } catch {
    return undefined
  }
}

/** Returns the LOCKED error for a folder. `pid` is the owner, if it is known. */
export function locked(folder: string, pid?: number, cause?: unknown): SheafError {
  const message =
    pid === process.pid
      ? `${folder} is already open in this process. Share that handle, or close it first. If a hot reload runs your code again, as in Next.js, keep the handle in a global: globalThis.db ??= open(location).`
      : `${folder} is open in another process${pid ? ` (${pid})` : ''}, and a LevelDB has one owner. Stop that process first, or if it runs sheaf serve, give the command its URL as the location. For a cluster of workers, use a location such as "sqlite:data.db", which they can share.`
  return new SheafError('LOCKED', message, { cause })
}
