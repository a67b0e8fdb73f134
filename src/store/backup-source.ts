import { createReadStream } from 'node:fs'
import { types } from 'node:util'
import { invalidArgument, ioError, kindOf, SheafError } from '../errors.js'
import type { Job } from './engine/job.js'
import { BackupReader } from './maintenance/backup-file.js'

/** A backup to read: the path of its file, its bytes, or a stream of them. */
export type BackupSource = string | Uint8Array | AsyncIterable<Uint8Array>

/** Opens a backup, runs `use` with its reader, and closes it. Throws NOT_FOUND if the file is missing. */
export async function withBackup<T>(
  source: BackupSource,
  job: Job,
  use: (reader: BackupReader) => Promise<T>,
): Promise<T> {
  if (
    typeof source !== 'string' &&
    !types.isUint8Array(source) &&
    typeof source?.[Symbol.asyncIterator] !== 'function'
  ) {
    throw invalidArgument(`A backup is the path of a file, or a readable stream, not ${kindOf(source)}.`)
  }
  async function* bytes(): AsyncGenerator<Uint8Array> {
    try {
      yield* typeof source === 'string' ? createReadStream(source) : types.isUint8Array(source) ? [source] : source
    } catch (error) {
      if ((error as NodeJS.ErrnoException)?.code !== 'ENOENT') throw ioError('Cannot read the backup', error)
      throw new SheafError('NOT_FOUND', `There is no backup at ${(error as NodeJS.ErrnoException).path}.`, {
        cause: error,
      })
    }
  }
  const chunks = bytes()
  try {
    return await use(new BackupReader(() => job.watch(chunks.next())))
  } finally {
    // This is not awaited, since a source that has stalled would never answer.
    chunks.return(undefined).catch(() => {})
  }
}
