// A repair works in a folder inside the database's own, whose name says how far it has come:
//
//   repair-work    the new database is being made; the old files are untouched, and a second try starts over
//   repair-ready   it is whole, and the old files are moving into its "originals"
//   repair-moving  its files are moving up
//
// `open` refuses the folder during the last two, and a second try carries on from there.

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

export interface Salvaged {
  readonly source: BackendSnapshot
  readonly damage: string[]
  /** Opens the new database, which the caller fills and closes. */
  openTarget(): Promise<Backend>
}

/** Keeps this process's other callers out of a folder, and gives `use` its real path. */
async function withClaim<T>(location: string, use: (folder: string) => Promise<T>): Promise<T> {
  const folder = await realpath(location)
  const release = await claimFolder(folder)
  try {
    return await use(folder)
  } finally {
    release()
  }
}

/** Gives the folder that keeps the original files. */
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
        const [values, sequences] = [
          await startLevel(join(work, 'values'), true),
          await startLevel(join(work, 'sequences'), true),
        ]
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
  // An opener that is turned away still renames LOG first.
  for (const name of await readdir(from))
    if (LEVEL_FILE.test(name)) await ifPresent(rename(join(from, name), join(to, name)))
  await syncFolder(to)
  await syncFolder(from)
}

/** Removes a database that is too damaged to open. Its marker shows that it is Sheaf's. */
export async function destroyDamagedLevel(location: string): Promise<void> {
  await withClaim(location, removeDatabase)
}
