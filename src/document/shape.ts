import { type JsonObject, type JsonValue, setOwn } from './value.js'

type Maker<T, V = readonly JsonValue[]> = (values: V) => T

/** Shapes are kept for good, since cached documents name them by number. Where keys are data, these bounds end their growth. */
const MOST_SHAPES = 20_000
const MOST_CHILDREN = 200
const MOST_LIKELY = 6
const MOST_KEYS = 100
const LONGEST_KEY = 100
const USES_BEFORE_COMPILING = 32

const shapes: Shape[] = []

/**
 * A list of keys, as a node in the tree of all the lists that have been seen. Adding properties one by one is most of the
 * cost of decoding, so a shape that is often used gets a function that makes its objects with one literal.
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
  /** The last few shapes that have followed this one, and most likely will again. */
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

  /** Undefined past the bounds. */
  with(key: string): Shape | undefined {
    for (const child of this.likely) if (child.key === key) return child
    this.#children ??= new Map()
    let child = this.#children.get(key)
    if (!child) {
      if (
        shapes.length >= MOST_SHAPES ||
        this.#children.size >= MOST_CHILDREN ||
        this.size >= MOST_KEYS ||
        key.length > LONGEST_KEY ||
        // Its bytes would be those of another key.
        !key.isWellFormed()
      )
        return undefined
      child = new Shape(this, key)
      this.#children.set(key, child)
    }
    if (this.likely.unshift(child) > MOST_LIKELY) this.likely.pop()
    return child
  }

  get keys(): readonly string[] {
    if (this.#keys) return this.#keys
    this.#keys = []
    for (let shape: Shape = this; shape.parent; shape = shape.parent) this.#keys.unshift(shape.key)
    return this.#keys
  }

  /** The positions of the keys in their canonical order, by UTF-16 unit. Null if that is the order that they have. */
  get order(): readonly number[] | null {
    if (this.#order === undefined) this.#order = orderOf(this.keys)
    return this.#order
  }

  /** An object with these keys and these values. */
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

  /** As `make`, with the values that `next` gives. */
  read(next: () => JsonValue): JsonObject {
    return this.#reader ? this.#reader(next) : this.make(Array.from(this.keys, next))
  }
}

function orderOf(keys: readonly string[]): number[] | null {
  const order = keys.toSorted().map((key) => keys.indexOf(key))
  return order.some((from, to) => from !== to) ? order : null
}

/**
 * Makes a function of a literal over `v`. A key enters it only as a JSON string, and a value never does.
 * Undefined where Node forbids generating code: objects are then built member by member.
 */
function compileMaker<T, V = readonly JsonValue[]>(literal: string): Maker<T, V> | undefined {
  try {
    return new Function('v', `return ${literal}`) as Maker<T, V>
  } catch {
    return undefined
  }
}
