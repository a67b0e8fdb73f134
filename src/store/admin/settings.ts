// The settings of a collection that can change after it is made.

import { canonicalJson } from '../../document/canonical.js'
import { toDocument } from '../../document/validate.js'
import type { JsonObject } from '../../document/value.js'
import { checkCount, checkFlag, checkOptions, hasCode, invalidArgument, kindOf, messageOf } from '../../errors.js'
import { checkPrefixes } from '../../jsonld/vocabulary.js'
import { catalogOf } from '../catalog/catalog.js'
import { EXPIRY_INDEX } from '../catalog/expiry-index.js'
import type { CollectionRecord } from '../catalog/record.js'
import { CollectionState } from '../catalog/state.js'
import { expiredKeys } from '../documents/expiry.js'
import { checkStored, schemaOf } from '../documents/schema.js'
import { toSchema } from '../documents/schema-input.js'
import type { Draft } from '../engine/draft.js'
import { requireCurrentFormat } from '../engine/header.js'
import { Job } from '../engine/job.js'
import { adjustRefCounts } from '../features/attachment-store.js'
import { FeatureBucket } from '../features/feature-bucket.js'
import { filesHeldBy } from '../features/history-store.js'
import { evict } from '../write/evict.js'
import { evictBeforeChange, toExpiryPath, toExpiryRule } from './expiry-rule.js'

/**
 * The settings of a collection that `configure` can change. All are off by default. A setting that is left out stays as
 * it is. `false` turns off `history` and `changes`, and `null` removes the others.
 */
export interface CollectionSettings {
  /** The IRIs of prefixes for paths into JSON-LD, in addition to rdf, rdfs, xsd, schema and cred. */
  readonly prefixes?: Readonly<Record<string, string>> | null
  /**
   * A JSON Schema that every document must fit, or its write fails with SCHEMA_VIOLATION. A new schema is first checked
   * against the stored documents.
   */
  readonly schema?: object | null
  /** Any JSON object that describes the collection. `collections` returns it. */
  readonly metadata?: object | null
  /**
   * Whether every version of each document is kept. It needs a keyed collection. Turning it off discards the versions.
   */
  readonly history?: boolean
  /**
   * The path at which a document holds its expiry time, as ISO 8601 or milliseconds since 1970. From that time no read
   * sees the document, and it is soon removed. A document without such a time stays. With `after`, a document expires that
   * many milliseconds after the time at the path, which may then be `%created` or `%updated`.
   */
  readonly expires?: string | { readonly path: string; readonly after: number } | null
  /**
   * Whether changes are logged, which `watch` needs. `keep` is how many stay in the log for watchers that are behind or
   * that resume. Its default is `limits.changeBacklog`, and `true` leaves it as it is.
   */
  readonly changes?: boolean | { readonly keep: number }
}

/** The value that turns each setting off. */
export const SETTINGS_OFF = {
  prefixes: null,
  schema: null,
  metadata: null,
  history: false,
  expires: null,
  changes: false,
} as const
export const SETTINGS = Object.keys(SETTINGS_OFF)

function toObject(value: object | null | undefined, name: string): JsonObject | null | undefined {
  try {
    return value === undefined || value === null ? value : toDocument(value)
  } catch (error) {
    if (hasCode(error, 'LIMIT_EXCEEDED')) throw error
    throw invalidArgument(`${name} must be a JSON object. ${messageOf(error)}`)
  }
}

function toChangeLog(given: CollectionSettings['changes']): [isOn: boolean | undefined, keep?: number] {
  if (given === undefined || typeof given === 'boolean') return [given]
  if (kindOf(given) !== 'an object')
    throw invalidArgument(`changes must be true, false or { keep: n }, not ${kindOf(given)}.`)
  checkOptions(given, ['keep'], 'changes')
  checkCount(given.keep, 'changes.keep', 1)
  return [true, given.keep === Infinity ? Number.MAX_SAFE_INTEGER : given.keep]
}

/** Checks and copies the settings now, and returns the work that applies them. */
export function prepareConfiguration(
  settings: CollectionSettings,
  honoursNullable = false,
): (draft: Draft, state: CollectionState) => Promise<void> {
  const { history } = settings
  const [changes, keptChanges] = toChangeLog(settings.changes)
  const rule = toExpiryRule(settings.expires)
  const prefixes =
    settings.prefixes === undefined || settings.prefixes === null ? settings.prefixes : checkPrefixes(settings.prefixes)
  const schema = toSchema(settings.schema)
  const metadata = toObject(settings.metadata, 'metadata')
  checkFlag(history, 'history')

  return async (draft, state) => {
    const { context, address, record: old } = state
    if (prefixes && old.type !== 'jsonld') throw invalidArgument(`prefixes are for a collection with type 'jsonld'.`)
    if (history && !state.keyed)
      throw invalidArgument(`history needs ids that last. Create the collection with an id such as 'ulid'.`)
    const given = <T>(value: T | null | undefined, current: T | undefined): T | undefined =>
      value === undefined ? current : (value ?? undefined)
    const bucketFor = async (on: boolean | undefined, current: number | undefined): Promise<number | undefined> =>
      on === undefined ? current : on ? (current ?? catalogOf(context).allocate(draft)) : undefined
    const newSchema = schema && canonicalJson(schema) !== canonicalJson(old.schema ?? null)
    const ignoresNullable = newSchema && !honoursNullable && canonicalJson(schema).includes('"nullable":true')
    let record: CollectionRecord = {
      ...old,
      prefixes: given(prefixes, old.prefixes),
      schema: given(schema, old.schema),
      ignoresNullable: newSchema ? ignoresNullable || undefined : old.ignoresNullable,
      metadata: given(metadata, old.metadata),
      keptChanges: changes === false ? undefined : (keptChanges ?? old.keptChanges),
      extras: {
        ...old.extras,
        history: await bucketFor(history, old.extras?.history),
        changes: await bucketFor(changes, old.extras?.changes),
      },
    }
    const path = given(rule && toExpiryPath(new CollectionState(context, address, record), rule), old.expires)
    if (rule?.after) await requireCurrentFormat(draft, 'Expiry by age')
    if (rule !== undefined) record = { ...record, expiresAfter: rule?.after || undefined }
    if (path !== old.expires)
      record = { ...record, expires: path, indexes: old.indexes.filter(({ name }) => name !== EXPIRY_INDEX) }
    const text = (each: CollectionRecord): string => canonicalJson(toDocument({ ...each, extras: each.extras ?? {} }))
    if (text(record) === text(old)) return

    // Expired documents must neither come back under a new rule nor fail the check of a new schema.
    if (state.expiry && (path !== old.expires || record.expiresAfter !== old.expiresAfter))
      await evictBeforeChange(draft, state)
    else if (state.expiry && newSchema)
      for await (const keys of expiredKeys(draft.parent, state)) await evict(draft, state, keys)
    if (ignoresNullable)
      context.logger.warn(
        `The schema of ${address} has "nullable", which JSON Schema ignores. To admit null, write type: ["string", "null"].`,
      )
    if (newSchema) await checkStored(draft, state, schemaOf(record)!)
    if (history === false) await releaseOldFiles(draft, state)
    catalogOf(context).save(draft, address, record)
  }
}

/** Drops the references that old versions hold to attachments, before the history is discarded. */
async function releaseOldFiles(draft: Draft, state: CollectionState): Promise<void> {
  const history = FeatureBucket.of(state, 'history')
  const attachments = FeatureBucket.of(state, 'attachments')
  if (!history || !attachments) return
  for await (const files of filesHeldBy(draft, history, new Job({}, 'configure')))
    await adjustRefCounts(draft, attachments, files, -1)
}
