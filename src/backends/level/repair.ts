// A repair works in a folder inside the database's own, whose name says how far it has come:
//
//   repair-work    the new database is being built; the old files are untouched, and a second attempt starts over
//   repair-ready   the new database is complete, and the old files are moving into its "originals" folder
//   repair-moving  the new files are moving up into the database's folder
//
// `open` refuses the database during the last two stages, and a second attempt resumes from there.

import { copyFile, mkdir, readdir, realpath, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { Backend, BackendOptions, BackendSnapshot } from '../backend.js'
import { ifPresent, syncFolder } from '../disk.js'
import { inspectFolder, LEVEL_FILE, MARKER, noDatabase, REPAIR_MOVING, REPAIR_READY } from './folder.js'
import { removeDatabase, withSystemLock } from './hold-lock.js'
import { openLevel, startLevel } from './open.js'
import { claimFolder } from './ownership.js'
import { LevelReader } from './reader.js'
import { salvage } from './salvage.js'

/** What was recovered from a damaged database, and where to rebuild it. */
export interface Salvaged {
  /** The newest intact version of every key. */
  readonly source: BackendSnapshot
  /** One message for each loss. */
  readonly damage: string[]
  /** Opens the new database, which the caller fills and closes. */
  openTarget(): Promise<Backend>
}

/** Claims a folder so that no other caller in this process can use it, and runs `use` with the folder's real path. */
async function withClaim<T>(location: string, use: (folder: string) => Promise<T>): Promise<T> {
  const folder = await realpath(location)
  const release = await claimFolder(folder)
  try {
    return await use(folder)
  } finally {
    release()
  }
}

/**
 * Salvages a damaged database, has `rebuild` fill a new one, and puts that in its place. `advance` receives progress
 * counts. Returns the folder that keeps the original files. Throws NOT_FOUND or LOCKED.
 */
export async function repairLevel(
  location: string,
  options: BackendOptions,
  advance: (count: number) => Promise<void>,
  rebuild: (salvaged: Salvaged) => Promise<void>,
): Promise<string> {
  if ((await inspectFolder(location)) === 'absent') throw noDatabase(location)
  const repair = async (folder: string): Promise<string> => {
    const names = await readdir(folder)
    if (!names.includes(REPAIR_READY) && !names.includes(REPAIR_MOVING)) {
      const work = join(folder, 'repair-work')
      await rm(work, { recursive: true, force: true })
      await mkdir(work)
      try {
        const values = await startLevel(join(work, 'values'), true)
        const sequences = await startLevel(join(work, 'sequences'), true)
        const openTarget = (): Promise<Backend> =>
          openLevel(join(work, 'new'), { ...options, create: true, sync: true })
        await salvage(folder, values, sequences, advance)
          .then((damage) => rebuild({ source: new LevelReader(values), damage, openTarget }))
          .finally(() => Promise.all([values.close(), sequences.close()]))
        await rename(join(work, 'new'), join(folder, REPAIR_READY))
        await syncFolder(folder)
      } finally {
        await rm(work, { recursive: true, force: true })
      }
    }
    return swap(folder)
  }
  return withClaim(location, (folder) => withSystemLock(folder, () => repair(folder)))
}

/** Moves the old files aside and the new files into place. Returns the folder that keeps the old files. */
async function swap(folder: string): Promise<string> {
  const [ready, moving] = [join(folder, REPAIR_READY), join(folder, REPAIR_MOVING)]
  if ((await readdir(folder)).includes(REPAIR_READY)) {
    await mkdir(join(ready, 'originals'), { recursive: true })
    await copyFile(join(folder, MARKER), join(ready, 'originals', MARKER))
    await moveFiles(folder, join(ready, 'originals'))
    await rename(ready, moving)
    await syncFolder(folder)
  }
  await moveFiles(moving, folder)
  const kept = join(folder, `before-repair-${new Date().toISOString().replace(/[:.]/g, '-')}`)
  if ((await readdir(moving)).includes('originals')) await rename(join(moving, 'originals'), kept)
  await rm(moving, { recursive: true })
  await syncFolder(folder)
  return kept
}

async function moveFiles(from: string, to: string): Promise<void> {
  // A listed file may be gone, because a process that fails to get the lock still renames LOG first.
  for (const name of await readdir(from))
    if (LEVEL_FILE.test(name)) await ifPresent(rename(join(from, name), join(to, name)))
  await syncFolder(to)
  await syncFolder(from)
}

/** Removes a database that is too damaged to open. Its marker shows that it is Sheaf's. */
export async function destroyDamagedLevel(location: string): Promise<void> {
  await withClaim(location, removeDatabase)
}
