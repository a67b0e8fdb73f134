import { readdir, readFile, realpath } from 'node:fs/promises'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { SheafError } from '../../errors.js'
import type { Backend, BackendOptions } from '../backend.js'
import { ifPresent, syncFolder } from '../disk.js'
import { LevelBackend } from './backend.js'
import { createFolder, inspectFolder, LOG_FILE, noDatabase } from './folder.js'
import { findLogDamage } from './log-file.js'
import { currentManifest, missingLog } from './manifest.js'
import { claimFolder, locked, recordOwner } from './ownership.js'
import { type Level, levelError } from './reader.js'

export async function openLevel(location: string, options: BackendOptions): Promise<Backend> {
  const state = await inspectFolder(location)
  if (state === 'headless') throw damaged(location, 'its CURRENT file is missing')
  if (state === 'half repaired') throw damaged(location, 'a repair was interrupted')
  if (state === 'absent') {
    if (!options.create) throw noDatabase(location)
    await createFolder(location)
  }
  const folder = await realpath(location)
  const release = await claimFolder(folder)
  try {
    await checkLogs(folder)
    const level = await startLevel(folder, state === 'absent')
    await recordOwner(folder)
    await syncFolder(folder)
    return new LevelBackend(level, folder, options.sync, release)
  } catch (error) {
    release()
    throw error
  }
}

export async function startLevel(folder: string, createIfMissing: boolean): Promise<Level> {
  // Keys are always bytes: getSync can confuse one multi-byte string key with another.
  const level: Level = new ClassicLevel(folder, {
    createIfMissing,
    keyEncoding: 'buffer',
    valueEncoding: 'buffer',
    writeBufferSize: Number(process.env.WB ?? 16) << 20,
    // LevelDB deletes the inputs of a compaction while it holds the lock that reads need, so its steps must be small.
    maxFileSize: 2 << 20,
    maxOpenFiles: 4000,
    // Reads are mostly of single documents, and each decompresses a whole block.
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

async function checkLogs(folder: string): Promise<void> {
  const manifest = await currentManifest(folder)
  for (const name of await readdir(folder)) {
    if (!LOG_FILE.test(name) && name !== manifest) continue
    const log = await ifPresent(readFile(join(folder, name)))
    const damage = log && findLogDamage(log)
    if (damage !== undefined) throw damaged(folder, `the log ${name} has a hole at byte ${damage}`)
  }
  const missing = await missingLog(folder)
  if (missing) throw damaged(folder, `the log ${missing}, which holds the latest writes, is missing`)
}

function damaged(folder: string, reason: string): SheafError {
  const message = `The database at ${folder} is damaged: ${reason}. Nothing was changed. Restore a backup, or run repair.`
  return new SheafError('CORRUPT', message)
}
