// Opening a LevelDB rewrites its files, and one without CURRENT is opened as new and loses its tables. So the folder is
// judged first, by its listing and by a marker file of Sheaf's own.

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
/** What systems and tools leave in a folder that a person would call empty, and what an interrupted `destroy` can leave. */
const CLUTTER = /^(?:LOCK|\.sheaf-lock-\w+|\.DS_Store|Thumbs\.db|lost\+found|\.gitkeep|\.gitignore|\.keep)$/

export type FolderState = 'absent' | 'whole' | 'headless' | 'half repaired'

/** Reads only. Throws for a folder that holds something else. */
export async function inspectFolder(location: string): Promise<FolderState> {
  const info = await ifPresent(stat(location))
  if (!info) return 'absent'
  if (!info.isDirectory()) throw invalidArgument(`${location} is a file. A database is a folder.`)
  const names = (await readdir(location)).filter((name) => !CLUTTER.test(name))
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
  // Another process may be creating it: CURRENT comes before any data file, but a listing is not atomic.
  return (await ifPresent(stat(join(location, 'CURRENT')))) ? 'whole' : 'headless'
}

/** LevelDB makes its files readable by all, so it is the folder that keeps them private. */
export async function createFolder(location: string): Promise<void> {
  await makeFolder(location)
  // A mounted volume may belong to someone else, whose choice of mode then stands.
  await chmod(location, 0o700).catch(() => {})
  const marker = join(location, MARKER)
  await writeFile(marker, `sheaf leveldb ${LAYOUT}\n`, {
    mode: 0o600,
    flag: (await ifPresent(stat(marker))) ? 'r+' : 'w',
  })
  await syncFile(marker)
  await syncFolder(location)
}

/** Removes the database's own files. The marker outlasts the data, and the lock outlasts the marker. */
export async function removeFiles(folder: string): Promise<void> {
  const own = (await readdir(folder)).filter((name) => LEVEL_FILE.test(name))
  // An opener that the lock turns away still leaves LevelDB's text logs behind, so they are removed again at the end.
  for (const name of ['CURRENT', REPAIR_READY, REPAIR_MOVING, ...own, 'OWNER', MARKER, 'LOG', 'LOG.old', 'LOCK'])
    await rm(join(folder, name), { force: true, recursive: true })
}

export function noDatabase(location: string): SheafError {
  return new SheafError('NOT_FOUND', `There is no database at ${location}. Check the path, or create one by writing.`)
}

/** The log that LevelDB is writing. */
export async function newestLog(folder: string): Promise<string> {
  const logs = (await readdir(folder)).filter((name) => LOG_FILE.test(name))
  return logs.reduce((a, b) => (Number.parseInt(a, 10) > Number.parseInt(b, 10) ? a : b))
}
