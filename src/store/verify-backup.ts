import { hasCode } from '../errors.js'
import { type BackupSource, withBackup } from './backup-source.js'
import type { Verification } from './catalog/problems.js'
import { sealOf } from './engine/encryption.js'
import { JOB_OPTIONS, Job, type JobOptions } from './engine/job.js'
import { type BackupInfo, infoOf } from './maintenance/backup.js'
import { OPEN_OPTIONS, type OpenOptions, toSettings } from './options.js'

/**
 * Reads a whole backup and checks every byte of it. It needs no database, functions or key.
 *
 * Returns `ok: true` with a description of the backup, or `ok: false` with the problem if it is damaged. Throws
 * NOT_FOUND if the file is missing, and WRONG_KEY if an `encryptionKey` is given that is not the backup's.
 *
 * @example
 * ```ts
 * const { ok, problems } = await verifyBackup('monday.sheaf')
 * ```
 */
export async function verifyBackup(
  source: BackupSource,
  options: OpenOptions & JobOptions = {},
): Promise<Verification & Partial<BackupInfo>> {
  const job = new Job(options, 'verifyBackup', undefined, OPEN_OPTIONS)
  const { encryptionKey } = toSettings(options, 'verifyBackup', JOB_OPTIONS)
  try {
    return await withBackup(source, job, async (reader) => {
      const summary = await reader.summary()
      if (encryptionKey !== undefined) await sealOf(summary.header, encryptionKey)
      job.begin('checking the backup')
      for await (const { keys } of reader.chunks()) await job.advance(keys.length)
      return { ok: true, problems: [], ...infoOf(summary) }
    })
  } catch (error) {
    if (!hasCode(error, 'CORRUPT')) throw error
    const [message, remedy = ''] = error.message.split(/(?<=\.) /)
    return { ok: false, problems: [{ message: message!, remedy }] }
  }
}
