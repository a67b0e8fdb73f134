import { destroyDamagedLevel } from '../backends/level/repair.js'
import { openBackend, schemeOf } from '../backends/registry.js'
import { hasCode, ioError, SheafError } from '../errors.js'
import { findHeader } from './engine/header.js'
import { Storage } from './engine/storage.js'
import { type OpenOptions, toSettings } from './options.js'

/**
 * Removes a closed Sheaf database, even a damaged LevelDB, and leaves any other files beside it. Returns false if there
 * was none. Throws LOCKED if the database's folder is in use, and READ_ONLY with `readOnly`.
 *
 * @example
 * ```ts
 * await destroy('./data')
 * ```
 */
export async function destroy(location: string, options: OpenOptions = {}): Promise<boolean> {
  const settings = toSettings(options, 'destroy')
  if (settings.readOnly) throw new SheafError('READ_ONLY', 'destroy cannot run with readOnly.')
  let storage: Storage | undefined
  try {
    storage = new Storage(await openBackend(location, { ...settings, create: false }))
    await findHeader(storage)
  } catch (error) {
    await storage?.close()
    if (hasCode(error, 'NOT_FOUND')) return false
    if (schemeOf(location) !== undefined || !hasCode(error, 'CORRUPT')) throw error
    await destroyDamagedLevel(location).catch((cause) => Promise.reject(ioError(`Cannot remove ${location}`, cause)))
    return true
  }
  await storage.close('destroy')
  return true
}
