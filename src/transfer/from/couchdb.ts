// Reads the documents of CouchDB and PouchDB: a replication dump, the answer of _all_docs or _changes, the body of _bulk_docs,
// or the documents alone. A dump has every leaf of a document's tree of revisions, and the database's own rule picks the winner.

import { isObject, type JsonObject, type JsonValue } from '../../document/value.js'
import { quote } from '../../errors.js'
import { Grouper } from '../grouper.js'
import type { Gatherer, SourceContext } from '../import-plan.js'
import type { InputText } from '../read/input-text.js'
import { readJson } from '../read/json.js'
import { topLevelValues } from '../read/json-cursor.js'
import type { AttachedFile, Parsed, Place, SourceRecord } from '../read/record.js'
import { attempt, BadValue, plural } from './values.js'

const WRAPPED =
  /^\s*\{\s*"(?:(?:total_rows|offset|new_edits|last_seq|update_seq|seq)"\s*:(?![^{}]*"_id")|(?:rows|docs|results)"\s*:\s*\[\s*(?:\]\s*\}|\{[\s\S]*?"_?id")|version"\s*:[^{}]*"db_info")/
const LISTS = ['rows', 'docs', 'results']
const BOOKKEEPING = [
  '_rev',
  '_revisions',
  '_revs_info',
  '_conflicts',
  '_deleted_conflicts',
  '_local_seq',
  '_attachments',
  '_deleted',
]

type Revision = Place & Parsed & { readonly value: JsonObject; readonly collection: string }

export async function* readCouchdb(text: InputText, context: SourceContext): AsyncGenerator<SourceRecord[]> {
  const { plan, collection } = context
  const { revisions } = plan.gatherer(Revisions, context)
  plan.suggest(collection, { id: 'ulid' })
  for await (const records of WRAPPED.test(text.head)
    ? listed(text, context)
    : readJson(text.open(), context.file, context.limits)) {
    for (const record of records) {
      const found = attempt(record, (value) => ({ doc: documentIn(value) }))
      if ('fault' in found) yield [found]
      else if (found.doc?._id === undefined) yield found.doc ? [record] : []
      else {
        const revision = { ...(record as Parsed & Place), value: found.doc, collection }
        await revisions.add(JSON.stringify([collection, String(found.doc._id)]), revision, revision.memory ?? 0)
      }
    }
  }
}

async function* listed(text: InputText, context: SourceContext): AsyncGenerator<SourceRecord[]> {
  for await (const cursor of topLevelValues(text.open(), context))
    for await (const key of cursor.entries())
      if (LISTS.includes(key) && (await cursor.peek()) === '[') yield* cursor.elements()
      else await cursor.skip()
}

/** Returns the document of a row, or the value itself if it is no row. A row for a missing document has none. */
function documentIn(value: JsonObject): JsonObject | undefined {
  if (
    value._id !== undefined ||
    !(('key' in value && ((value.id && value.value) ?? value.error)) || ('id' in value && 'changes' in value))
  )
    return value
  if (isObject(value.doc)) return value.doc
  if (value.deleted === true) return { _id: value.id!, _deleted: true }
  if (value.doc === null || value.error !== undefined) return undefined
  throw new BadValue('this row has no document. Export again with include_docs=true.')
}

const revOf = ({ value }: Revision): string => String(value._rev ?? '')
const generationOf = (revision: Revision): number => Number.parseInt(revOf(revision), 10) || Infinity

/** Without a list of its ancestors, a revision is taken to follow all those of earlier generations. */
function supersedes(later: Revision, earlier: Revision): boolean {
  const [history, distance] = [later.value._revisions, generationOf(later) - generationOf(earlier)]
  if (revOf(later) === revOf(earlier)) return true
  if (!isObject(history) || !Array.isArray(history.ids)) return distance > 0
  return distance > 0 && revOf(earlier) === `${generationOf(earlier)}-${history.ids[distance]}`
}

function withLeaf(leaves: Revision[] = [], revision: Revision): Revision[] {
  const kept = leaves.filter((leaf) => !supersedes(revision, leaf))
  return kept.some((leaf) => supersedes(leaf, revision)) ? kept : [...kept, revision]
}

/** The revisions of all the files of an import, since a dump may be split. */
class Revisions implements Gatherer {
  readonly revisions = new Grouper<Revision>()
  readonly #designs: string[] = []
  #conflicts = 0
  #stubs = 0

  constructor(readonly context: SourceContext) {}

  async *finish(): AsyncGenerator<SourceRecord[]> {
    for await (const [, leaves] of this.revisions.fold(withLeaf)) {
      const live = leaves.filter(({ value }) => value._deleted !== true)
      const [winner] = live.sort((a, b) => generationOf(b) - generationOf(a) || (revOf(a) < revOf(b) ? 1 : -1))
      const id = String(winner?.value._id)
      if (!winner || id.startsWith('_local/')) continue
      this.#conflicts += live.length - 1
      if (id.startsWith('_design/')) this.#planIndexes(winner)
      else {
        const attachments = this.#filesOf(winner.value._attachments)
        for (const key of BOOKKEEPING) delete winner.value[key]
        yield [{ ...winner, id, attachments }]
      }
    }
    const { notice } = this.context
    if (this.#designs.length > 0)
      notice(`The views and functions of ${this.#designs.slice(0, 10).map(quote).join(', ')} are left behind.`)
    if (this.#conflicts > 0) notice(`Left behind: ${plural(this.#conflicts, 'revision')} that lost a conflict.`)
    if (this.#stubs > 0)
      notice(
        `Left behind: ${plural(this.#stubs, 'attachment')} whose content is not in the file. Export with attachments=true to carry such content.`,
      )
  }

  #filesOf(attachments: JsonValue | undefined): AttachedFile[] {
    return Object.entries(isObject(attachments) ? attachments : {}).flatMap(([name, file]) => {
      const { data, content_type: type } = isObject(file) ? file : ({} as JsonObject)
      // In Node, PouchDB's dump has the JSON of a Buffer in place of base64.
      const bytes =
        typeof data === 'string'
          ? Buffer.from(data, 'base64')
          : isObject(data) && Array.isArray(data.data) && Buffer.from(data.data as number[])
      if (bytes) return { name, type: typeof type === 'string' ? type : undefined, bytes }
      this.#stubs++
      return []
    })
  }

  /** An index of Mango, or of pouchdb-find, is a view that lists fields. Other views are code. */
  #planIndexes({ value, collection }: Revision): void {
    const views = Object.entries(value.language === 'query' && isObject(value.views) ? value.views : {})
    let carried = 0
    for (const [name, view] of views) {
      const { fields, partial_filter_selector: filter } =
        isObject(view) && isObject(view.map) ? view.map : ({} as JsonObject)
      if (!isObject(fields) || Object.keys(filter ?? {}).length > 0) continue
      this.context.plan.of(collection).indexes.push({ name, fields: Object.keys(fields) })
      carried++
    }
    if (carried < Math.max(views.length, 1)) this.#designs.push(String(value._id))
  }

  close(): Promise<void> {
    return this.revisions.close()
  }
}
