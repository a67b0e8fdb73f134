// The settings of a collection that can change after it is made.

import { canonicalJson } from '../../document/canonical.js'
import { toDocument } from '../../document/validate.js'
import type { JsonObject } from '../../document/value.js'
import { checkFlag, hasCode, invalidArgument, messageOf } from '../../errors.js'
import { checkPrefixes } from '../../jsonld/vocabulary.js'
import { catalogOf } from '../catalog/catalog.js'
import { EXPIRY_INDEX } from '../catalog/expiry-index.js'
import type { CollectionRecord } from '../catalog/record.js'
import { CollectionState } from '../catalog/state.js'
import { expiredKeys } from '../documents/expiry.js'
import { checkStored } from '../documents/schema.js'
import { toSchema } from '../documents/schema-input.js'
import type { Draft } from '../engine/draft.js'
import { Job } from '../engine/job.js'
import { hold } from '../features/attachment-store.js'
import { FeatureBucket } from '../features/feature-bucket.js'
import { allVersions } from '../features/history-store.js'
import { evict } from '../write/evict.js'
import { evictBeforeChange, toExpiryPath } from './expiry-rule.js'

/** A setting that is left out stays as it is, and `null` removes one. */
export interface CollectionSettings {
  /** For paths into JSON-LD, beside rdf, rdfs, xsd, schema and cred. */
  readonly prefixes?: Readonly<Record<string, string>> | null
  /** A JSON Schema that every document must fit. Those that are stored are checked first. */
  readonly schema?: object | null
  /** Anything that describes the collection. `collections` gives it back. */
  readonly metadata?: object | null
  /** Whether every version of each document is kept. Turning it off discards them. */
  readonly history?: boolean
  /** The path of the time at which a document expires: ISO 8601, or milliseconds since 1970. */
  readonly expires?: string | null
  /** Whether changes are logged, for `watch`. */
  readonly changes?: boolean
}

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

/** Checks and copies the settings at once, and gives the work that applies them. */
export function configuration(settings: CollectionSettings): (draft: Draft, state: CollectionState) => Promise<void> {
  const { history, changes, expires } = settings
  const prefixes =
    settings.prefixes === undefined || settings.prefixes === null ? settings.prefixes : checkPrefixes(settings.prefixes)
  const [schema, metadata] = [toSchema(settings.schema), toObject(settings.metadata, 'metadata')]
  checkFlag(history, 'history')
  checkFlag(changes, 'changes')
  if (expires !== undefined && expires !== null && typeof expires !== 'string')
    throw invalidArgument('expires must be a path.')

  return async (draft, state) => {
    const { context, address, record: old } = state
    if (prefixes && old.type !== 'jsonld') throw invalidArgument(`prefixes are for a collection with type 'jsonld'.`)
    if (history && !state.keyed)
      throw invalidArgument(`history needs ids that last. Create the collection with an id such as 'ulid'.`)
    const given = <T>(value: T | null | undefined, current: T | undefined): T | undefined =>
      value === undefined ? current : (value ?? undefined)
    const bucketFor = async (on: boolean | undefined, current: number | undefined): Promise<number | undefined> =>
      on === undefined ? current : on ? (current ?? catalogOf(context).allocate(draft)) : undefined
    let record: CollectionRecord = {
      ...old,
      prefixes: given(prefixes, old.prefixes),
      schema: given(schema, old.schema),
      metadata: given(metadata, old.metadata),
      extras: {
        ...old.extras,
        history: await bucketFor(history, old.extras?.history),
        changes: await bucketFor(changes, old.extras?.changes),
      },
    }
    const path = given(
      typeof expires === 'string' ? toExpiryPath(new CollectionState(context, address, record), expires) : expires,
      old.expires,
    )
    if (path !== old.expires)
      record = { ...record, expires: path, indexes: old.indexes.filter(({ name }) => name !== EXPIRY_INDEX) }
    const text = (each: CollectionRecord): string => canonicalJson(toDocument({ ...each, extras: each.extras ?? {} }))
    if (text(record) === text(old)) return

    const newSchema = schema && canonicalJson(schema) !== canonicalJson(old.schema ?? null)
    // What has expired must neither come back nor stand in the way of a schema.
    if (state.expiry && path !== old.expires) await evictBeforeChange(draft, state)
    else if (state.expiry && newSchema)
      for await (const keys of expiredKeys(draft.parent, state)) await evict(draft, state, keys)
    if (newSchema && canonicalJson(schema).includes('"nullable":true'))
      context.logger.warn(
        `The schema of ${address} has "nullable", which JSON Schema ignores. To admit null, write type: ["string", "null"].`,
      )
    if (newSchema) await checkStored(draft, state, schema)
    if (history === false) await releaseOldFiles(draft, state)
    catalogOf(context).save(draft, address, record)
  }
}

async function releaseOldFiles(draft: Draft, state: CollectionState): Promise<void> {
  const [history, attachments] = [FeatureBucket.of(state, 'history'), FeatureBucket.of(state, 'attachments')]
  if (!history || !attachments) return
  for await (const [, , { files = [] }] of allVersions(draft, history, new Job({}, 'configure')))
    await hold(draft, attachments, files, -1)
}
