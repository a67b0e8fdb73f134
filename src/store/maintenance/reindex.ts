import type { KeyRange } from '../../backends/backend.js'
import { rangeAfter } from '../../backends/keys.js'
import { hasCode, quote } from '../../errors.js'
import { fieldsUsedBy } from '../../index/definition.js'
import { catalogOf } from '../catalog/catalog.js'
import { ALL_COLLECTIONS } from '../catalog/record.js'
import type { CollectionState } from '../catalog/state.js'
import { mayBeStale, relistVersions } from '../catalog/versions.js'
import { Job } from '../engine/job.js'
import type { RootSession } from '../engine/root-session.js'
import { reading, type Session } from '../engine/session.js'
import { rebuildIndexes } from './build-index.js'

/**
 * Yields each collection, reading its state only when it is reached. No snapshot is held in between, since that would
 * keep dead data from being freed.
 */
export async function* eachCollection(
  session: Session,
  within: KeyRange = ALL_COLLECTIONS,
): AsyncGenerator<CollectionState> {
  for (let range = within; ; ) {
    const { value: state } = await reading(session, (view) => catalogOf(session.context).list(view, range, 1).next())
    if (!state) return
    yield state
    range = rangeAfter(range, state.address.key)
  }
}

export async function reindexAll(session: Session, job: Job): Promise<void> {
  for await (const state of eachCollection(session)) {
    await rebuildIndexes(session, state.address, undefined, job)
  }
}

/**
 * Rebuilds the indexes whose functions or Unicode tables have changed. Queries do not use them until they are rebuilt.
 */
export async function refreshIndexes(session: RootSession): Promise<void> {
  const { context } = session
  if (!(await reading(session, (view) => mayBeStale(view, context)))) return
  for await (const state of eachCollection(session)) {
    for (const index of state.finished) {
      const { name, versions } = index
      if (!context.functions.differs(versions) || context.functions.missing(fieldsUsedBy(index))) continue
      const what = `the index ${quote(name)} of ${state.address}`
      context.logger.info?.(`Rebuilding ${what}, since the versions that it depends on have changed.`)
      try {
        await rebuildIndexes(session, state.address, name, new Job({}, 'open'))
      } catch (error) {
        // The database must still open, or nobody could drop the index.
        if (
          !hasCode(error, 'UNIQUE_VIOLATION', 'LIMIT_EXCEEDED', 'INVALID_ARGUMENT', 'CONFLICT', 'NOT_FOUND', 'CORRUPT')
        )
          throw error
        context.logger.warn(
          `Cannot rebuild ${what}, so the collection takes no writes until it is dropped: ${error.message}`,
        )
      }
    }
  }
  await session.write((draft) => relistVersions(draft, context))
}
