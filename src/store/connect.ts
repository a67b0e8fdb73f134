import { openBackend } from '../backends/registry.js'
import { Catalog } from './catalog/catalog.js'
import { Meanings } from './documents/expansions.js'
import type { Context } from './engine/context.js'
import { checksumSeal, type Seal } from './engine/seal.js'
import { Storage } from './engine/storage.js'
import { FileCodec } from './files/codec.js'
import type { Settings } from './options.js'

export function makeContext(
  { limits, logger, functions, contexts, plaintextKeys }: Settings,
  seal: Seal,
  exclusive: boolean,
): Context {
  const context = {
    limits,
    logger,
    functions,
    meanings: new Meanings(contexts),
    seal,
    plaintextKeys,
    exclusive,
    builds: new Set<string>(),
  } as Context
  return Object.assign(context, { catalog: new Catalog(context) })
}

/** Opens the backend at a location, with the codec that a backend of readable files needs. */
export async function connect(location: string, settings: Settings): Promise<{ storage: Storage; codec: FileCodec }> {
  const { create, readOnly, sync, logger } = settings
  const codec = new FileCodec(makeContext(settings, checksumSeal, true))
  return {
    storage: new Storage(
      await openBackend(location, { create, readOnly, sync, logger, readable: codec }),
      settings.cacheBytes,
    ),
    codec,
  }
}
