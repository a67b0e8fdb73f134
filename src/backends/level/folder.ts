// Opening a LevelDB rewrites its files, and LevelDB treats a folder without CURRENT as new and deletes its tables. So
// Sheaf inspects the folder first, using its listing and a marker file of Sheaf's own.

import { chmod, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { invalidArgument, SheafError } from '../../errors.js'
import { ifPresent, makeFolder, syncFile, syncFolder } from '../disk.js'

export const MARKER = 'SHEAF'
export const REPAIR_READY = 'repair-ready'
export const REPAIR_MOVING = 'repair-moving'
export const SCRATCH_PREFIX = '.sheaf-lock-'
const LAYOUT = 1
export const LOG_FILE: RegExp = /^\d+\.log$/
export const DATA_FILE = /^\d+\.(?:log|ldb|sst)$/
export const LEVEL_FILE = /^(?:CURRENT|LOG|LOG\.old|MANIFEST-\d+|\d+\.(?:log|ldb|sst|dbtmp))$/
/**
 * The files that do not stop a folder from counting as empty. Systems and tools leave them, as can an interrupted
 * `destroy`. That also leaves the original files that a repair has kept.
 */
const IGNORED_FILE =
  /^(?:LOCK|\.sheaf-lock-\w+|before-repair-[\w-]+|\.DS_Store|Thumbs\.db|lost\+found|\.gitkeep|\.gitignore|\.keep)$/

/** What a folder holds. A `headless` database has data files but no CURRENT file. */
export type FolderState = 'absent' | 'whole' | 'headless' | 'half repaired'

/**
 * Returns the state of a folder without changing it. Throws INVALID_ARGUMENT if the location is a file, and
 * UNSUPPORTED_FORMAT if the folder holds something else or a newer layout.
 */
export async function inspectFolder(location: string): Promise<FolderState> {
  const info = await ifPresent(stat(location))
  if (!info) return 'absent'
  if (!info.isDirectory()) throw invalidArgument(`${location} is a file. A database is a folder.`)
  const names = (await readdir(location)).filter((name) => !IGNORED_FILE.test(name))
  if (names.length === 0) return 'absent'
  const marker = names.includes(MARKER) ? await readFile(join(location, MARKER), 'latin1') : undefined
  // A crash can come between making the marker and filling it.
  if (marker === '' && names.length === 1) return 'absent'
  const layout = /^sheaf leveldb (\d+)\r?\n/.exec(marker ?? '')?.[1]
  if (layout === undefined) {
    const message = `${location} holds something that is not a Sheaf database. Choose an empty or new folder.`
    throw new SheafError('UNSUPPORTED_FORMAT', message)
  }
  if (Number(layout) !== LAYOUT) {
    throw new SheafError('UNSUPPORTED_FORMAT', `${location} was written by a newer Sheaf. Upgrade sheafdb to open it.`)
  }
  if (names.includes(REPAIR_READY) || names.includes(REPAIR_MOVING)) return 'half repaired'
  if (names.includes('CURRENT')) return 'whole'
  if (!names.some((name) => DATA_FILE.test(name))) return 'absent'
  // Another process may be creating the database. It writes CURRENT before any data file, but a listing is not atomic.
  return (await ifPresent(stat(join(location, 'CURRENT')))) ? 'whole' : 'headless'
}

/**
 * Creates the folder and its marker. LevelDB makes its files readable by all, so the folder's mode keeps them private.
 */
export async function createFolder(location: string): Promise<void> {
  await makeFolder(location)
  // A mounted volume may belong to another user, and then keeps the mode that it has.
  await chmod(location, 0o700).catch(() => {})
  const marker = join(location, MARKER)
  await writeFile(marker, `sheaf leveldb ${LAYOUT}\n`, {
    mode: 0o600,
    flag: (await ifPresent(stat(marker))) ? 'r+' : 'w',
  })
  await syncFile(marker)
  await syncFolder(location)
}

/** Removes the database's own files: first the data, then the marker, and last the lock. */
export async function removeFiles(folder: string): Promise<void> {
  const own = (await readdir(folder)).filter((name) => LEVEL_FILE.test(name))
  // A process that fails to get the lock still creates LevelDB's text logs, so they are removed again at the end.
  for (const name of ['CURRENT', REPAIR_READY, REPAIR_MOVING, ...own, 'OWNER', MARKER, 'LOG', 'LOG.old', 'LOCK'])
    await rm(join(folder, name), { force: true, recursive: true })
}

export function noDatabase(location: string): SheafError {
  return new SheafError('NOT_FOUND', `There is no database at ${location}. Check the path, or create one by writing.`)
}

/** Returns the name of the log file that LevelDB is writing to. */
export async function newestLog(folder: string): Promise<string> {
  const logs = (await readdir(folder)).filter((name) => LOG_FILE.test(name))
  return logs.reduce((a, b) => (Number.parseInt(a, 10) > Number.parseInt(b, 10) ? a : b))
}
