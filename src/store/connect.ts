import { openBackend } from '../backends/registry.js'
import type { Context } from './engine/context.js'
import { checksumSeal, type Seal } from './engine/seal.js'
import { Storage } from './engine/storage.js'
import { FileCodec } from './files/codec.js'
import type { Settings } from './options.js'

/** Returns the context that all the sessions of one open database share. */
export function makeContext(
  { limits, logger, functions, contexts, plaintextKeys }: Settings,
  seal: Seal,
  exclusive: boolean,
): Context {
  return { limits, logger, functions, contexts, seal, plaintextKeys, exclusive, activeJobs: new Set() }
}

/** Opens the backend at a location, with the codec that a backend of readable files needs. */
export async function connect(location: string, settings: Settings): Promise<{ storage: Storage; codec: FileCodec }> {
  const { create, readOnly, sync, logger } = settings
  const codec = new FileCodec(makeContext(settings, checksumSeal, true))
  return {
    storage: new Storage(
      await openBackend(location, { create, readOnly, sync, logger, readable: codec }),
      settings.cacheBytes,
      settings.packingSizes,
    ),
    codec,
  }
}
