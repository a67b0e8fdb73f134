// The settings of a collection that can change after it is made.

import { invalidArgument } from '../../errors.js'
import { checkPrefixes } from '../../jsonld/vocabulary.js'
import type { Draft } from '../engine/draft.js'
import type { CollectionState } from './state.js'

/** A setting that is left out stays as it is. */
export interface CollectionSettings {
  /** For paths into JSON-LD, beside rdf, rdfs, xsd, schema and cred. */
  readonly prefixes?: Readonly<Record<string, string>>
}

export const SETTINGS = ['prefixes']

/** Checks and copies the settings at once, and gives the work that applies them. */
export function configuration(settings: CollectionSettings): (draft: Draft, state: CollectionState) => Promise<void> {
  const prefixes = settings.prefixes === undefined ? undefined : checkPrefixes(settings.prefixes)
  return async (draft, { context, address, record }) => {
    if (!prefixes || JSON.stringify(prefixes) === JSON.stringify(record.prefixes)) return
    if (record.type !== 'jsonld') throw invalidArgument(`prefixes are for a collection with type 'jsonld'.`)
    context.catalog.save(draft, address, { ...record, prefixes })
  }
}

export const SETTINGS_OFF: CollectionSettings = {}
