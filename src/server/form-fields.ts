// Writes the fields of a form into a document.

import { getOwn, isObject, isScalar, type JsonObject, type JsonValue, setOwn } from '../document/value.js'
import { quote, SheafError } from '../errors.js'
import { alternativesOf, POSITION, readAs, schemasBelow, typedValue, typeOfValue, typesOf } from './form-types.js'

const MAX_DEPTH = 32
const MAX_NAME_LENGTH = 256
const MAX_LINES = 10_000

const refusal = (path: string, reason: string): SheafError =>
  new SheafError('INVALID_DOCUMENT', `The field ${quote(path)} ${reason}.`, { path })

/** Returns a scalar as a page shows it, and as a browser then sends it back. */
const shown = (value: JsonValue): string => String(value ?? '').replace(/\r\n?/g, '\n')

const memberOf = (holder: JsonValue | undefined, key: string): JsonValue | undefined =>
  isObject(holder) ? getOwn(holder, key) : Array.isArray(holder) && POSITION.test(key) ? holder[Number(key)] : undefined

/** The state of one form while its fields are written. */
class Filling {
  readonly #filled = new Set<string>()
  readonly #passed = new Set<string>()
  /** The arrays that fields have written into by position. They have holes until the end, so that positions do not shift. */
  readonly #arrays = new Set<JsonValue[]>()
  /** The arrays that were made only because a name has a number in it. The number may be a key, so these allow no gaps. */
  readonly #guessed = new Set<JsonValue>()
  #linesLeft = MAX_LINES

  constructor(
    readonly doc: JsonObject,
    readonly root: JsonObject,
  ) {}

  write(path: string, texts: string[]): void {
    const keys = this.#claim(path)
    const schemas = [alternativesOf(this.root, this.root)]
    for (const key of keys) schemas.push(schemasBelow(schemas.at(-1)!, key, this.root))
    const stored = keys.reduce<JsonValue | undefined>(memberOf, this.doc)
    const value = this.#valueOf(path, texts, schemas.at(-1)!, stored)
    if (value === stored) return

    let holder: JsonValue = this.doc
    for (const [at, key] of keys.entries()) {
      const next: JsonValue | undefined =
        at === keys.length - 1 ? value : (memberOf(holder, key) ?? this.#newHolder(schemas[at + 1]!, keys[at + 1]!))
      if (isScalar(holder)) throw refusal(path, 'leads through a value that is neither an object nor an array')
      if (Array.isArray(holder)) {
        if (!POSITION.test(key)) throw refusal(path, 'leads through an array, so it must name a position there')
        if (this.#guessed.has(holder) && Number(key) > holder.length)
          throw refusal(path, 'has a number that could be a position or a key. Give its type in the schema')
        this.#arrays.add(holder)
      }
      if (next === undefined) delete (holder as JsonObject)[key]
      else setOwn(holder as JsonObject, key, next)
      holder = next!
    }
  }

  closeGaps(): void {
    for (const array of this.#arrays) {
      const elements = Object.values(array)
      array.length = 0
      for (const element of elements) array.push(element)
    }
  }

  /** Returns the keys of a field's path. Throws if it overlaps that of an earlier field. */
  #claim(path: string): string[] {
    if (path.length > MAX_NAME_LENGTH)
      throw new SheafError('LIMIT_EXCEEDED', `The name of a field can have at most ${MAX_NAME_LENGTH} characters.`)
    const place = path.replace(/\[\]$/, '')
    const keys = place.split('.')
    if (keys.length > MAX_DEPTH) throw refusal(path, `nests more than ${MAX_DEPTH} deep`)
    const outer = keys.slice(1).map((_, at) => keys.slice(0, at + 1).join('.'))
    if (this.#passed.has(place) || [place, ...outer].some((each) => this.#filled.has(each)))
      throw refusal(path, 'fills the same place as another')
    this.#filled.add(place)
    for (const each of outer) this.#passed.add(each)
    return keys
  }

  #newHolder(schemas: JsonObject[], firstKey: string): JsonValue {
    const types = typesOf(schemas)
    if (types.size > 0 || !POSITION.test(firstKey)) return types.has('array') ? [] : {}
    const array: JsonValue[] = []
    this.#guessed.add(array)
    return array
  }

  /** Returns a field's value, which is `stored` itself if the field was sent back unchanged, or undefined if it is empty. */
  #valueOf(path: string, texts: string[], schemas: JsonObject[], stored: JsonValue | undefined): JsonValue | undefined {
    const isNested = stored !== undefined && !(Array.isArray(stored) ? stored : [stored]).every(isScalar)
    if (isNested && texts.some((text) => text.trim() !== ''))
      throw refusal(path, 'would replace nested values with text. Name each of them by its own path')
    const types = typesOf(schemas)
    const isCheckbox = typeof stored === 'boolean' && texts.every((text) => readAs('boolean', text) !== undefined)
    const looksLikeList = Array.isArray(stored) || path.endsWith('[]') || (texts.length > 1 && !isCheckbox)
    if (types.size === 0 ? looksLikeList : types.has('array') && (looksLikeList || !types.has('string')))
      return this.#listOf(path, texts, schemas, Array.isArray(stored) && !isNested ? stored : undefined)
    const text = texts.at(-1)!
    if (stored !== undefined && !isNested && text === shown(stored)) return stored
    return text.trim() === '' ? undefined : typedValue(text, schemas, stored, path)
  }

  #listOf(path: string, texts: string[], schemas: JsonObject[], stored: JsonValue[] | undefined): JsonValue[] {
    const before = stored?.map(shown) ?? []
    const isUnchanged =
      texts.length === 1
        ? [before.join('\n'), `${before.join('\n')}\n`].includes(texts[0]!)
        : texts.length === before.length && texts.every((text, at) => text === before[at])
    if (stored && isUnchanged) return stored
    // A line that shows a stored element gets that element back. A new one gets their type, if they all have the same.
    const unused = new Map<string, JsonValue[]>()
    for (let at = before.length - 1; at >= 0; at--) {
      const line = before[at]!.trim()
      ;(unused.get(line) ?? unused.set(line, []).get(line)!).push(stored![at]!)
    }
    const model = new Set(stored?.map(typeOfValue)).size === 1 ? stored![0] : undefined
    const list: JsonValue[] = []
    for (const [match] of texts.join('\n').matchAll(/\S[^\n]*/g)) {
      if (--this.#linesLeft < 0)
        throw new SheafError('LIMIT_EXCEEDED', `The arrays of a form can have at most ${MAX_LINES} elements in all.`)
      const line = match.trimEnd()
      list.push(
        unused.get(line)?.pop() ?? typedValue(line, schemasBelow(schemas, String(list.length), this.root), model, path),
      )
    }
    return list
  }
}

/** Changes a document, and returns it. An empty field removes its member. A path never replaces a value that is in its way. */
export function fillIn(
  doc: JsonObject,
  fields: ReadonlyMap<string, string[]>,
  schema: object | null | undefined,
): JsonObject {
  const filling = new Filling(doc, (schema ?? {}) as JsonObject)
  for (const [path, texts] of fields) filling.write(path, texts)
  filling.closeGaps()
  return doc
}
