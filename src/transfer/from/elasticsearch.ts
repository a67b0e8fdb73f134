// Reads a bulk file, whose actions are replayed in order, and hits, as elasticdump or a search gives them.

import { getOwn, isObject, type JsonObject, type JsonValue, objectOf, setOwn } from '../../document/value.js'
import { Grouper } from '../grouper.js'
import type { Gatherer, SourceContext } from '../import-plan.js'
import type { InputText } from '../read/input-text.js'
import { readJson } from '../read/json.js'
import { readWrapped } from '../read/json-wrapper.js'
import type { Parsed, Place, SourceRecord } from '../read/record.js'
import { attempt, BadValue, convertEach, idText, plural } from './values.js'

const VERBS = ['index', 'create', 'update', 'delete']

interface Action {
  readonly verb: string
  readonly id: string | undefined
  readonly collection: string
}

/** An action, with the line that follows it, or for a deletion its own. */
type Step = Action & Place & Parsed & { readonly value: JsonObject }

export function readElasticsearch(text: InputText, context: SourceContext): AsyncGenerator<SourceRecord[]> {
  if (/^\s*\{\s*"(?:index|create|update|delete)"\s*:/.test(text.head)) return readBulk(text, context)
  const hits = /^\s*\{\s*"(?:took|_scroll_id|hits)"\s*:/.test(text.head)
    ? readWrapped(text, ['hits', 'hits'], false, context)
    : readJson(text.open(), context.file, context.limits)
  return convertEach(hits, ({ _source: value, _id, _index }) => {
    if (!isObject(value)) throw new BadValue('expected a hit with "_source", or the action of a bulk file.')
    return { value, id: idText(_id), collection: collectionOf(_index, context) }
  })
}

function collectionOf(index: JsonValue | undefined, { plan, collection }: SourceContext): string {
  const name = typeof index === 'string' ? index : collection
  plan.suggest(name, { id: 'ulid' })
  return name
}

async function* readBulk(text: InputText, context: SourceContext): AsyncGenerator<SourceRecord[]> {
  const { steps } = context.plan.gatherer(Replay, context)
  let lastIndex: string | undefined
  let pending: (Action & Place) | undefined
  for await (const records of readJson(text.open(), context.file, context.limits)) {
    for (const record of records) {
      const [action, isBody] = [pending, pending !== undefined]
      const step = attempt(record, (value) => ({
        ...(record as Parsed & Place),
        ...(action ?? actionOf(value, lastIndex, context)),
        value,
      }))
      pending = undefined
      if (!('fault' in step)) lastIndex = step.collection
      if ('fault' in step) yield [step]
      else if (!isBody && step.verb !== 'delete')
        pending = { verb: step.verb, id: step.id, collection: step.collection, file: step.file, line: step.line }
      else if (step.id === undefined) yield [step]
      else await steps.add(JSON.stringify([step.collection, step.id]), step, step.memory ?? 0)
    }
  }
  if (pending)
    yield [{ file: pending.file, line: pending.line, fault: 'the file ends before the document of this action.' }]
}

/** An action that names no index is taken to be for that of the one before it. */
function actionOf(value: JsonObject, lastIndex: string | undefined, context: SourceContext): Action {
  const [[verb = '', target] = [], ...more] = Object.entries(value)
  if (!VERBS.includes(verb) || !isObject(target) || more.length > 0)
    throw new BadValue(`expected an action: ${VERBS.join(', ')}.`)
  if (target._id === undefined && (verb === 'update' || verb === 'delete'))
    throw new BadValue('this action has no _id.')
  return { verb, id: idText(target._id), collection: collectionOf(target._index ?? lastIndex, context) }
}

/** Merges as a partial update does. Unlike in a merge patch, null is a value. */
function merged(doc: JsonObject, part: JsonObject): JsonObject {
  const result = objectOf(Object.entries(doc))
  for (const [key, value] of Object.entries(part)) {
    const old = getOwn(result, key)
    setOwn(result, key, isObject(old) && isObject(value) ? merged(old, value) : value)
  }
  return result
}

/** The actions of all the bulk files of an import. */
class Replay implements Gatherer {
  readonly steps = new Grouper<Step>()
  #idle = 0

  constructor(readonly context: SourceContext) {}

  async *finish(): AsyncGenerator<SourceRecord[]> {
    for await (const [, record] of this.steps.fold<SourceRecord | undefined>((record, step) =>
      this.#apply(record, step),
    ))
      if (record) yield [record]
    if (this.#idle > 0)
      this.context.notice(
        `${plural(this.#idle, 'action')} had no effect: a create of an id that was taken, or a delete of one that the files do not hold.`,
      )
  }

  #apply(current: SourceRecord | undefined, step: Step): SourceRecord | undefined {
    const { verb, value, file, line } = step
    if (verb === 'create' ? current : verb === 'delete' && !current) this.#idle++
    if (verb !== 'update') return verb === 'delete' ? undefined : verb === 'create' ? (current ?? step) : step
    if (current && 'fault' in current) return current
    const initial = value.doc_as_upsert === true ? value.doc : value.scripted_upsert === true ? undefined : value.upsert
    if (!current && isObject(initial)) return { ...step, value: initial }
    if (current && isObject(value.doc) && value.script === undefined)
      return { ...current, value: merged(current.value as JsonObject, value.doc) }
    const reason =
      value.script === undefined
        ? 'is for a document that the files do not hold'
        : 'runs a script, which an import cannot do'
    return { file, line, fault: `this update ${reason}.` }
  }

  close(): Promise<void> {
    return this.steps.close()
  }
}
