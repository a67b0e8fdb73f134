// LokiJS saves one object. Each of its `collections` has a `name`, its documents in `data`, and the names of its indexes.
// A document has its id in `$loki`.

import { existsSync } from 'node:fs'
import { quote } from '../../errors.js'
import type { IndexDefinition } from '../../mod.js'
import type { SourceContext } from '../import-plan.js'
import type { InputText } from '../read/input-text.js'
import { type Cursor, topLevelValues } from '../read/json-cursor.js'
import { type SourceRecord, unreadable } from '../read/record.js'
import { chooseCollections } from './choose-collection.js'
import { convertEach, idText } from './values.js'

const RESAVE = `Load it in LokiJS, and save what serialize({ serializationMethod: 'normal' }) returns.`

interface Outline {
  name: string
  readonly indexes: Map<string, IndexDefinition>
  hasViews: boolean
}

export async function* readLokijs(
  text: InputText,
  at: string | undefined,
  context: SourceContext,
): AsyncGenerator<SourceRecord[]> {
  const { file, plan, notice } = context
  await text.keep()
  const outlines: Outline[] = []
  for await (const cursor of collectionsIn(text, context)) outlines.push(await outlineOf(cursor))
  const chosen = chooseCollections(
    outlines.map(({ name }) => name),
    at,
    context,
  )
  for await (const cursor of collectionsIn(text, context)) {
    const { name, indexes, hasViews } = outlines.shift()!
    if (!chosen.has(name)) {
      await cursor.skip()
      continue
    }
    plan.suggest(name, { id: 'sequence' })
    plan.of(name).indexes.push(...indexes.values())
    if (hasViews) notice(`${file}: the dynamic views and transforms of ${quote(name)} are left behind.`)
    for await (const key of cursor.entries())
      if (key !== 'data') await cursor.skip()
      else
        yield* convertEach(cursor.elements(), ({ $loki, ...value }) => ({ value, id: idText($loki), collection: name }))
  }
}

/** Yields a cursor at each collection. Throws if the documents are saved apart from them, where they would be missed. */
async function* collectionsIn(text: InputText, context: SourceContext): AsyncGenerator<Cursor> {
  const { file } = context
  let found = false
  for await (const cursor of topLevelValues(text.open(), context)) {
    if (found) cursor.fail(`it is in the destructured format of LokiJS. ${RESAVE}`)
    for await (const key of cursor.entries()) {
      found ||= key === 'collections'
      if (key === 'collections') for await (const _ of cursor.entries()) yield cursor
      else await cursor.skip()
    }
    if (!found) cursor.fail('it has no "collections", so it is not a file of LokiJS.')
  }
  if (text.isFile && (existsSync(`${file}.0`) || existsSync(`${file}.0.0`)))
    throw unreadable({ file }, `its documents are in numbered files beside it. ${RESAVE}`)
}

async function outlineOf(cursor: Cursor): Promise<Outline> {
  const outline: Outline = { name: '', indexes: new Map(), hasViews: false }
  const addIndex = (name: string, unique: boolean): void => {
    if (unique || !outline.indexes.has(name)) outline.indexes.set(name, { name, fields: [name], unique })
  }
  for await (const key of cursor.entries()) {
    const isComposite = /[[{]/.test((await cursor.peek()) ?? '')
    if (key === 'name') outline.name = String((await cursor.value('this name')).value)
    else if (!isComposite || !['uniqueNames', 'binaryIndices', 'DynamicViews', 'transforms'].includes(key))
      await cursor.skip()
    else
      for await (const name of cursor.entries()) {
        if (key === 'uniqueNames') addIndex(String((await cursor.value('this name')).value), true)
        else await cursor.skip()
        if (key === 'binaryIndices') addIndex(name, false)
        outline.hasViews ||= key === 'DynamicViews' || key === 'transforms'
      }
  }
  return outline
}
