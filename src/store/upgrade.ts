// Format 2 differs from format 1 only in that indexes may be packed, which they are on a backend that one process owns.
// An upgrade is one small commit: it changes the header, and gives each index a manifest that points to the entries where
// they are. The entries move into blocks later, in the background.

import { SheafError } from '../errors.js'
import { catalogOf } from './catalog/catalog.js'
import { ALL_COLLECTIONS } from './catalog/record.js'
import { CATALOG } from './engine/buckets.js'
import type { Context } from './engine/context.js'
import type { Draft } from './engine/draft.js'
import { encodeHeader, FORMAT, HEADER_KEY, type Header } from './engine/header.js'
import type { Storage } from './engine/storage.js'
import type { Settings } from './options.js'
import { ALL_PACKED_KEY, PACKED } from './packed/layout.js'

/** Upgrades the database if the settings allow that, and tells the storage whether its indexes are packed. */
export async function settleFormat(
  storage: Storage,
  header: Header,
  context: Context,
  settings: Settings,
): Promise<void> {
  const { exclusive } = storage.backend
  const isCurrent = header.format === FORMAT
  if (isCurrent && (await hasPackedIndexes(storage))) {
    if (exclusive) return storage.usePackedIndexes()
    const message = 'The indexes are packed, which needs an exclusive backend. Move the data with backup and restore.'
    throw new SheafError('UNSUPPORTED_FORMAT', message)
  }
  // A restored database has the current format, and its indexes are still to be packed.
  const isDue = isCurrent ? exclusive : (settings.upgrade ?? exclusive)
  if (!isDue || settings.readOnly) return
  if (exclusive) await storage.usePackedIndexes()
  await storage.commit(async (draft) => {
    draft.set(CATALOG, HEADER_KEY, encodeHeader({ ...header, format: FORMAT }))
    if (!exclusive) return
    markAsPacked(draft)
    for await (const { record } of catalogOf(context).list(draft.parent, ALL_COLLECTIONS)) {
      for (const { bucket } of record.indexes)
        draft.packing.push({ kind: 'create', bucket, manifest: { runs: [], loose: 'live' } })
    }
  })
  if (!isCurrent) context.logger.info?.(`The database now has format ${FORMAT}, which older releases cannot open.`)
}

export function markAsPacked(draft: Draft): void {
  draft.set(PACKED, ALL_PACKED_KEY, Buffer.of(1))
}

async function hasPackedIndexes(storage: Storage): Promise<boolean> {
  const view = await storage.acquire()
  try {
    // Any key will do, so that damage to one of them cannot make the indexes look empty.
    const [marker] = await view.get(PACKED, [ALL_PACKED_KEY])
    return marker !== undefined || (await view.scan(PACKED, { limit: 1, keysOnly: true })).keys.length > 0
  } finally {
    view.release()
  }
}
