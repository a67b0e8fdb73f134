import { type JsonObject, type JsonValue, setOwn } from './value.js'

type Maker<T, V = readonly JsonValue[]> = (values: V) => T

/**
 * Shapes are never freed, because cached documents refer to them by number. These limits bound their memory when
 * documents use data as keys.
 */
const MAX_SHAPES = 20_000
const MAX_CHILDREN = 200
const MAX_LIKELY = 6
const MAX_KEYS = 100
const MAX_KEY_LENGTH = 100
const USES_BEFORE_COMPILING = 32

const shapes: Shape[] = []

/**
 * An ordered list of keys, as a node in the tree of all the lists seen so far. Adding properties one by one is most of
 * the cost of decoding, so a frequently used shape compiles a function that builds its objects with one literal.
 */
export class Shape {
  static readonly empty = new Shape(undefined, '')

  static byNumber(number: number): Shape {
    return shapes[number]!
  }

  readonly number = shapes.push(this) - 1
  readonly size: number
  /** The last key as UTF-8. */
  readonly bytes: Uint8Array
  /** The last few children that were looked up, which are the most likely to be needed again. */
  readonly likely: Shape[] = []
  #children: Map<string, Shape> | undefined
  #keys: string[] | undefined
  #order: number[] | null | undefined
  #uses = 0
  #maker: Maker<JsonObject> | undefined
  #reader: Maker<JsonObject, () => JsonValue> | undefined

  private constructor(
    readonly parent: Shape | undefined,
    readonly key: string,
  ) {
    this.size = parent ? parent.size + 1 : 0
    this.bytes = new TextEncoder().encode(key)
  }

  /**
   * Returns the shape that has this one's keys followed by `key`. Returns undefined if that would pass a limit, or if
   * the key has a lone surrogate.
   */
  with(key: string): Shape | undefined {
    for (const child of this.likely) if (child.key === key) return child
    this.#children ??= new Map()
    let child = this.#children.get(key)
    if (!child) {
      if (
        shapes.length >= MAX_SHAPES ||
        this.#children.size >= MAX_CHILDREN ||
        this.size >= MAX_KEYS ||
        key.length > MAX_KEY_LENGTH ||
        // A key with a lone surrogate has the same UTF-8 bytes as another key.
        !key.isWellFormed()
      )
        return undefined
      child = new Shape(this, key)
      this.#children.set(key, child)
    }
    if (this.likely.unshift(child) > MAX_LIKELY) this.likely.pop()
    return child
  }

  get keys(): readonly string[] {
    if (this.#keys) return this.#keys
    this.#keys = []
    for (let shape: Shape = this; shape.parent; shape = shape.parent) this.#keys.unshift(shape.key)
    return this.#keys
  }

  /**
   * The positions of the keys in canonical order, which is by UTF-16 code unit, or null if they are already in that
   * order.
   */
  get order(): readonly number[] | null {
    if (this.#order === undefined) this.#order = orderOf(this.keys)
    return this.#order
  }

  /** Returns an object with this shape's keys and the given values. */
  make(values: readonly JsonValue[]): JsonObject {
    return this.#maker ? this.#maker(values) : this.#build(values)
  }

  #build(values: readonly JsonValue[]): JsonObject {
    const { keys } = this
    // In a literal, `__proto__` would set the prototype.
    if (++this.#uses === USES_BEFORE_COMPILING && !keys.includes('__proto__')) {
      this.#maker = compileMaker(`{${keys.map((key, at) => `${JSON.stringify(key)}:v[${at}]`)}}`)
      this.#reader = compileMaker(`{${keys.map((key) => `${JSON.stringify(key)}:v()`)}}`)
    }
    const object: JsonObject = {}
    for (const [at, key] of keys.entries()) setOwn(object, key, values[at]!)
    return object
  }

  /** Returns an object with this shape's keys, calling `next` for each value. */
  read(next: () => JsonValue): JsonObject {
    return this.#reader ? this.#reader(next) : this.make(Array.from(this.keys, next))
  }
}

function orderOf(keys: readonly string[]): number[] | null {
  const order = keys.toSorted().map((key) => keys.indexOf(key))
  return order.some((from, to) => from !== to) ? order : null
}

/**
 * Compiles a function that returns an object literal, whose values come from the parameter `v`. Keys enter the source
 * only as JSON strings, and values never do. Returns undefined if Node forbids generating code, and objects are then
 * built member by member.
 */
function compileMaker<T, V = readonly JsonValue[]>(literal: string): Maker<T, V> | undefined {
  try {
    return new Function('v', `return ${literal}`) as Maker<T, V>
  } catch {
    return undefined
  }
}
