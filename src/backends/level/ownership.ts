// LevelDB's lock is a POSIX record lock, which a process loses when it closes any descriptor of the LOCK file: after a
// failed second open, or after copying the folder. So a second opener in the same process is turned away before LevelDB
// sees it. Between processes it is the system's lock that decides. The owner's pid only names it in the message, and on
// Linux also protects an owner that has lost its lock in that way.

import { fstatSync, readdirSync, type Stats, statSync } from 'node:fs'
import { readFile, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { SheafError } from '../../errors.js'
import { ifPresent } from '../disk.js'

/** Shared by every copy of this module in the thread. */
const REGISTRY = Symbol.for('sheafdb.openFolders')
const shared = globalThis as { [REGISTRY]?: Set<string> }
shared[REGISTRY] ??= new Set()
const openFolders = shared[REGISTRY]

/** Reserves a folder, given by its real path, and gives the function that frees it. */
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

/** The file is only a hint of where to look, so a stale or missing one does no harm, and a full disk is no failure. */
export async function recordOwner(folder: string): Promise<void> {
  await writeFile(join(folder, 'OWNER'), `${process.pid}\n`, { mode: 0o600 }).catch(() => {})
}

/** Whether a process, worker threads included, has the file open. False where the system does not tell. */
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

export function locked(folder: string, pid?: number, cause?: unknown): SheafError {
  const message =
    pid === process.pid
      ? `${folder} is already open in this process. Share that handle, or close it first.`
      : `${folder} is open in another process${pid ? ` (${pid})` : ''}, and a LevelDB has one owner. Stop that process first, or if it runs sheaf serve, give the command its URL as the location.`
  return new SheafError('LOCKED', message, { cause })
}
