// A repair works in a folder inside the database's own, whose name says how far it has come:
//
//   repair-work    the new database is being made; the old files are untouched, and a second try starts over
//   repair-ready   it is whole, and the old files are moving into its "originals"
//   repair-moving  its files are moving up
//
// `open` refuses the folder during the last two, and a second try carries on from there.

import { copyFile, mkdir, open, readdir, realpath, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import type { Backend, BackendOptions, BackendSnapshot } from '../backend.js'
import { syncFolder } from '../disk.js'
import { inspectFolder, LEVEL_FILE, MARKER, noDatabase, REPAIR_MOVING, REPAIR_READY, removeFolder } from './folder.js'
import { openLevel, startLevel } from './open.js'
import { claimFolder, locked, recordOwner } from './ownership.js'
import { LevelReader } from './reader.js'
import { salvage } from './salvage.js'

export interface Salvaged {
  readonly source: BackendSnapshot
  readonly damage: string[]
  /** Opens the new database, which the caller fills and closes. */
  openTarget(): Promise<Backend>
}

/** Holds a folder that LevelDB may be unable to open. */
async function withFolder<T>(location: string, use: (folder: string) => Promise<T>): Promise<T> {
  const folder = await realpath(location)
  const release = await claimFolder(folder)
  try {
    // These options always fail, but only after trying for the lock, and before reading any data.
    const refusal = await new ClassicLevel(folder, { createIfMissing: false, errorIfExists: true })
      .open()
      .catch((error) => error.cause)
    if (refusal?.code === 'LEVEL_LOCKED') throw locked(folder, undefined, refusal)
    const lock = await open(join(folder, 'LOCK'), 'a')
    return await recordOwner(folder)
      .then(() => use(folder))
      .finally(() => lock.close())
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
  return withFolder(location, async (folder) => {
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
  })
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
  for (const name of await readdir(from)) if (LEVEL_FILE.test(name)) await rename(join(from, name), join(to, name))
  await syncFolder(to)
  await syncFolder(from)
}

/** Removes a database that is too damaged to open. Its marker shows that it is Sheaf's. */
export async function destroyDamagedLevel(location: string): Promise<void> {
  await withFolder(location, async (folder) => {
    for (const name of [REPAIR_READY, REPAIR_MOVING]) await rm(join(folder, name), { recursive: true, force: true })
    await removeFolder(folder)
  })
}
