import type { Backend } from '../backends/backend.js'
import { openBackend } from '../backends/registry.js'
import { SheafError } from '../errors.js'
import { Database } from './api/database.js'
import { Catalog, NEXT_BUCKET_KEY } from './catalog/catalog.js'
import { encodeHeader, FORMAT, findHeader, HEADER_KEY, readHeader } from './catalog/header.js'
import type { Context } from './context.js'
import { CATALOG, FIRST_FREE } from './engine/buckets.js'
import { RootSession } from './engine/root-session.js'
import { checksumSeal, type Seal } from './engine/seal.js'
import { Storage } from './engine/storage.js'
import { Meanings } from './features/meanings.js'
import { refreshIndexes } from './maintenance/reindex.js'
import { type OpenOptions, type Settings, toSettings } from './options.js'

/**
 * Opens the database at a location: a folder, which holds a LevelDB, or "memory:", or a location with the scheme of
 * another backend.
 */
export async function open(location: string, options: OpenOptions = {}): Promise<Database> {
  const settings = toSettings(options, 'open')
  return new Database(await startSession(await openBackend(location, settings), settings))
}

/** Closes the backend if it fails. */
export async function startSession(backend: Backend, settings: Settings): Promise<RootSession> {
  const storage = new Storage(backend, settings.cacheBytes)
  try {
    await storage.share()
    const header = await findHeader(storage)
    if (!header) await initialize(storage, settings)
    else if (header.restoring !== undefined) {
      throw new SheafError('CORRUPT', 'A restore into this location has not finished. If it was stopped, run it again.')
    }
    const session = new RootSession(makeContext(settings, checksumSeal, backend.exclusive), storage, settings.readOnly)
    await refreshIndexes(session)
    return session
  } catch (error) {
    await storage.close().catch(() => {})
    throw error
  }
}

export function makeContext(
  { limits, logger, functions, contexts }: Settings,
  seal: Seal,
  exclusive: boolean,
): Context {
  const context = {
    limits,
    logger,
    functions,
    meanings: new Meanings(contexts),
    seal,
    exclusive,
    builds: new Set<string>(),
  } as Context
  return Object.assign(context, { catalog: new Catalog(context) })
}

async function initialize(storage: Storage, settings: Settings): Promise<void> {
  if (!settings.create)
    throw new SheafError('NOT_FOUND', 'There is no database at this location. Check it, or create one by writing.')
  await storage.commit(async (draft) => {
    // Another process may have been first.
    if (await readHeader(draft)) return
    draft.set(CATALOG, HEADER_KEY, encodeHeader({ format: FORMAT }))
    makeContext(settings, checksumSeal, false).catalog.put(draft, NEXT_BUCKET_KEY, FIRST_FREE)
  })
}
