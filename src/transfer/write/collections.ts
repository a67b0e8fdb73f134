import type { CollectionInfo, Entry } from '../../mod.js'
import type { JsonShape } from '../json-shape.js'
import { jsonText } from './text.js'

/** A database, a tenant or a snapshot, as an export of all its collections uses it. */
export interface CollectionSource {
  /** Lists the collections. */
  collections(): Promise<CollectionInfo[]>
  /** Returns a collection, to read its entries from. */
  collection(name: string): { iterate(): AsyncIterable<Entry<object>> }
}

const indented = (value: unknown, indent: string): string => jsonText(value, 2).replaceAll('\n', `\n${indent}`)

/** Yields one JSON object with a member for each collection. `onEntry` is called before each document. */
export async function* formatCollections(
  db: CollectionSource,
  withIds: boolean,
  onEntry: () => void,
): AsyncGenerator<string> {
  let separator = '{'
  for (const { name, count, metadata } of await db.collections()) {
    yield `${separator}\n  ${jsonText(name)}: `
    separator = ','
    const shape = withIds ? undefined : (metadata as { jsonShape?: JsonShape } | undefined)?.jsonShape
    const [opening, closing] = shape === 'map' ? '{}' : '[]'
    let written = 0
    for await (const entry of db.collection(name).iterate()) {
      onEntry()
      const { id, doc } = entry
      const isValue = shape === 'value' && Object.keys(doc).join() === 'value'
      if (count === 1 && (shape === 'document' || isValue)) {
        yield indented(isValue ? (doc as { value: unknown }).value : doc, '  ')
        written = -1
        break
      }
      yield `${written++ === 0 ? opening : ','}\n    ${shape === 'map' ? `${jsonText(id)}: ` : ''}${indented(withIds ? entry : doc, '    ')}`
    }
    if (written >= 0) yield written === 0 ? opening! + closing : `\n  ${closing}`
  }
  yield separator === '{' ? '{}\n' : '\n}\n'
}
