// Reads one JSON object whose members are collections, as lowdb, json-server, Firebase's Realtime Database and an export of
// "*" write it. A first pass finds the shape of each member.

import { hash } from 'node:crypto'
import { option } from '../../advice.js'
import { canonicalJson } from '../../document/canonical.js'
import { isObject, type JsonObject } from '../../document/value.js'
import { quote } from '../../errors.js'
import { Grouper } from '../grouper.js'
import type { SourceContext } from '../import-plan.js'
import type { JsonShape } from '../json-shape.js'
import type { InputText } from '../read/input-text.js'
import { type Cursor, topLevelValues } from '../read/json-cursor.js'
import { members } from '../read/json-wrapper.js'
import type { SourceRecord } from '../read/record.js'
import { unwrapped } from '../read/shapes.js'
import { chooseCollections } from './choose-collection.js'

type From = 'lowdb' | 'firebase' | undefined

interface Member {
  readonly shape: JsonShape | 'list'
  /** In a list, the key under which every record has an id, and whether those are all whole numbers from 1. */
  readonly idKey?: string
  readonly isNumbered?: boolean
  /** Whether a list has equal records, which ids from their content would merge. */
  readonly hasTwins?: boolean
  /** In an object that is kept as one document, the number of its members that are objects. */
  readonly objects?: number
}

/** Returns the members of the file, or undefined if it is not one object. */
export async function surveyMembers(
  text: InputText,
  from: From,
  context: SourceContext,
): Promise<Map<string, Member> | undefined> {
  await text.keep()
  let found: Map<string, Member> | undefined
  for await (const cursor of topLevelValues(text.open(), context)) {
    if (found || (await cursor.peek()) !== '{') return undefined
    found = new Map()
    for await (const name of cursor.entries()) found.set(name, await surveyMember(cursor, from))
  }
  return found
}

async function surveyMember(cursor: Cursor, from: From): Promise<Member> {
  const first = await cursor.peek()
  if (first === '[') {
    const hashes = new Grouper<undefined>()
    return surveyList(cursor, from, hashes).finally(() => hashes.close())
  }
  if (first !== '{' || from === 'lowdb') {
    await cursor.skip()
    return { shape: first === '{' ? 'document' : 'value' }
  }
  let [count, objects] = [0, 0]
  for await (const key of cursor.entries()) {
    count++
    if (key !== '' && (await cursor.peek()) === '{') objects++
    await cursor.skip()
  }
  return { shape: count > 0 && objects === count ? 'map' : 'document', objects }
}

async function surveyList(cursor: Cursor, from: From, hashes: Grouper<undefined>): Promise<Member> {
  let [isList, isNumbered] = [true, true]
  let keys = ['id', '_id']
  for await (const records of cursor.elements()) {
    for (const record of records) {
      // Firebase writes an object whose keys are small numbers as an array, with null in its gaps.
      if ('fault' in record || (from === 'firebase' && record.value === null)) continue
      const doc = isObject(record.value) ? record.value : undefined
      isList &&= doc !== undefined
      if (doc && from === undefined) await hashes.add(hash('sha256', canonicalJson(doc), 'base64'), undefined, 0)
      keys = keys.filter(
        (key) => (typeof doc?.[key] === 'string' && doc[key] !== '') || Number.isSafeInteger(doc?.[key]),
      )
      isNumbered &&= keys.length === 0 || /^[1-9]\d{0,14}$/.test(String(doc![keys[0]!]))
    }
  }
  let hasTwins = false
  for await (const [, count] of hashes.fold<number>((count = 0) => count + 1)) hasTwins ||= count > 1
  if (hasTwins) keys = []
  return isList
    ? { shape: 'list', hasTwins, idKey: keys[0], isNumbered: isNumbered || keys.length === 0 }
    : { shape: 'value' }
}

export async function* readCollections(
  text: InputText,
  found: Map<string, Member>,
  { from, at, entries }: { from: From; at?: string; entries?: boolean },
  context: SourceContext,
): AsyncGenerator<SourceRecord[]> {
  const { plan, file, notice } = context
  // An export from below the root of a Firebase database is the records of one collection.
  const isOneMap =
    from === 'firebase' &&
    at === undefined &&
    plan.target !== undefined &&
    !found.has(plan.target) &&
    ([...found.values()].every(({ shape }) => shape === 'document') ||
      [...found.keys()].every((key) => key.startsWith('-')))
  const chosen = isOneMap ? undefined : chooseCollections([...found.keys()], at, context)
  for await (const cursor of topLevelValues(text.open(), context)) {
    if (!chosen) {
      plan.suggest(context.collection, { id: 'ulid' })
      return yield* members(cursor)
    }
    for await (const name of cursor.entries()) {
      const member = found.get(name)!
      if (!chosen.has(name)) await cursor.skip()
      else {
        const isPlain = member.shape === 'list' && from === undefined && !member.hasTwins
        if (member.shape === 'document' && member.objects! > 1)
          notice(`${file}: ${quote(name)} is stored as one document, since not all of its members are objects.`)
        plan.suggest(name, isPlain ? {} : optionsFor(member, from))
        for await (const records of isPlain
          ? unwrapped(cursor.elements(), { entries }, context)
          : recordsOf(cursor, name, member, from)) {
          if (isPlain && member.idKey && records.some((record) => 'value' in record && record.id === undefined))
            notice(`${file}: to take the ids from the records, give ${option({ from: 'lowdb' })}.`)
          yield records.map((record) => ({ ...record, collection: name }))
        }
      }
    }
  }
}

function optionsFor({ shape, isNumbered }: Member, from: From): { id: 'sequence' | 'ulid'; metadata?: object } {
  if (shape !== 'list') return { id: 'ulid', metadata: { jsonShape: shape } }
  return from === 'firebase' ? { id: 'ulid', metadata: { jsonShape: 'map' } } : { id: isNumbered ? 'sequence' : 'ulid' }
}

/** A record of a list that has no ids gets its position as one, so that equal records all stay, and in order. */
async function* recordsOf(
  cursor: Cursor,
  name: string,
  { shape, idKey }: Member,
  from: From,
): AsyncGenerator<SourceRecord[]> {
  if (shape === 'map') return yield* members(cursor)
  if (shape !== 'list') {
    const record = await cursor.record()
    return yield [
      'fault' in record
        ? record
        : { ...record, id: name, value: shape === 'value' ? { value: record.value } : record.value },
    ]
  }
  let position = from === 'firebase' ? -1 : 0
  for await (const records of cursor.elements())
    yield records.flatMap((record): SourceRecord | [] => {
      position++
      if ('fault' in record) return record
      if (record.value === null) return []
      return { ...record, id: String(idKey && from !== 'firebase' ? (record.value as JsonObject)[idKey] : position) }
    }) as SourceRecord[]
}
