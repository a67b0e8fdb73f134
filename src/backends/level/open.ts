import { readdir, readFile, realpath } from 'node:fs/promises'
import { join } from 'node:path'
import { SheafError } from '../../errors.js'
import type { Backend, BackendOptions, Logger } from '../backend.js'
import { ifPresent, syncFolder } from '../disk.js'
import { LevelBackend } from './backend.js'
import { createFolder, inspectFolder, LOG_FILE, MARKER, noDatabase } from './folder.js'
import { withSystemLock } from './hold-lock.js'
import { type Level, WRITE_BUFFER_BYTES } from './level.js'
import { loadClassicLevel } from './load.js'
import { findLogFault } from './log-file.js'
import { currentManifest, missingLog } from './manifest.js'
import { claimFolder, locked, recordOwner } from './ownership.js'
import { levelError } from './reader.js'

/**
 * Opens the LevelDB backend in a folder, after checking that opening will lose no data. Throws NOT_FOUND, LOCKED,
 * CORRUPT or UNSUPPORTED_FORMAT if the folder cannot be used.
 */
export async function openLevel(location: string, options: BackendOptions): Promise<Backend> {
  const state = await inspectFolder(location)
  if (state === 'headless') throw damaged(location, 'its CURRENT file is missing')
  if (state === 'half repaired') {
    // A repair that is still running holds the lock, and then this throws LOCKED.
    const folder = await realpath(location)
    const release = await claimFolder(folder)
    await withSystemLock(folder, async () => {}).finally(release)
    if ((await inspectFolder(location)) === state) throw damaged(location, 'a repair was interrupted')
  }
  if (state === 'absent') {
    if (!options.create) throw noDatabase(location)
    // A failure to load must not leave a new folder behind.
    await loadClassicLevel()
    await createFolder(location)
  }
  const folder = await realpath(location)
  const release = await claimFolder(folder)
  try {
    await checkLogs(folder, options.logger)
    const level = await startLevel(folder, state === 'absent')
    // A `destroy` that was just finishing may have removed the new marker.
    if (state === 'absent' && !(await readdir(folder)).includes(MARKER)) await createFolder(folder)
    await recordOwner(folder)
    await syncFolder(folder)
    return new LevelBackend(level, folder, options.sync, release)
  } catch (error) {
    release()
    throw error
  }
}

/** Opens LevelDB itself with Sheaf's settings. It does not inspect or claim the folder. */
export async function startLevel(folder: string, createIfMissing: boolean): Promise<Level> {
  const ClassicLevel = await loadClassicLevel()
  // Keys are always bytes: getSync can confuse one multi-byte string key with another.
  const level: Level = new ClassicLevel(folder, {
    createIfMissing,
    keyEncoding: 'buffer',
    valueEncoding: 'buffer',
    writeBufferSize: WRITE_BUFFER_BYTES,
    // LevelDB deletes a compaction's input files while it holds the lock that reads need, so the files are kept small.
    maxFileSize: 2 << 20,
    maxOpenFiles: 4000,
    // Blocks are small because most reads fetch one document, and each read decompresses a whole block.
    blockSize: 2048,
  })
  try {
    await level.open()
    return level
  } catch (error) {
    const cause = ((error as Error).cause ?? error) as Error & { code?: string }
    if (cause.code === 'LEVEL_LOCKED') throw locked(folder, undefined, cause)
    if (/MANIFEST.*No such file/.test(cause.message)) throw damaged(folder, 'its manifest is missing')
    throw levelError(`Cannot open ${folder}`, cause)
  }
}

/** Throws CORRUPT if a log or the manifest has a hole, or if a log is missing. Warns of an incomplete last write. */
async function checkLogs(folder: string, logger: Logger): Promise<void> {
  const manifest = await currentManifest(folder)
  for (const name of await readdir(folder)) {
    if (!LOG_FILE.test(name) && name !== manifest) continue
    const log = await ifPresent(readFile(join(folder, name)))
    const fault = log && findLogFault(log)
    if (fault?.kind === 'hole') throw damaged(folder, `the log ${name} has a hole at byte ${fault.at}`)
    if (fault) logger.warn(`The last write in ${join(folder, name)} is not whole, as after a crash, and is dropped.`)
  }
  const missing = await missingLog(folder)
  if (missing) throw damaged(folder, `the log ${missing}, which holds the latest writes, is missing`)
}

function damaged(folder: string, reason: string): SheafError {
  const message = `The database at ${folder} is damaged: ${reason}. Nothing was changed. Restore a backup, or run repair.`
  return new SheafError('CORRUPT', message)
}
