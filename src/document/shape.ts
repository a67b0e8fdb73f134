import { type JsonObject, type JsonValue, setOwn } from './value.js'

export type Maker<T> = (values: readonly JsonValue[]) => T

/** Shapes are kept for good, since cached documents name them by number. Where keys are data, these bounds end their growth. */
const MOST_SHAPES = 20_000
const MOST_CHILDREN = 200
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
  /** The shape that last followed this one, and most likely will again. */
  likely: Shape | undefined
  #children: Map<string, Shape> | undefined
  #keys: string[] | undefined
  #uses = 0
  #maker: Maker<JsonObject> | undefined

  private constructor(
    readonly parent: Shape | undefined,
    readonly key: string,
  ) {
    this.size = parent ? parent.size + 1 : 0
    this.bytes = new TextEncoder().encode(key)
  }

  /** Undefined past the bounds. */
  with(key: string): Shape | undefined {
    this.#children ??= new Map()
    let child = this.#children.get(key)
    if (!child) {
      if (
        shapes.length >= MOST_SHAPES ||
        this.#children.size >= MOST_CHILDREN ||
        this.size >= MOST_KEYS ||
        key.length > LONGEST_KEY
      )
        return undefined
      child = new Shape(this, key)
      this.#children.set(key, child)
    }
    this.likely = child
    return child
  }

  get keys(): readonly string[] {
    if (this.#keys) return this.#keys
    this.#keys = []
    for (let shape: Shape = this; shape.parent; shape = shape.parent) this.#keys.unshift(shape.key)
    return this.#keys
  }

  /** An object with these keys and these values. */
  make(values: readonly JsonValue[]): JsonObject {
    if (this.#maker) return this.#maker(values)
    const { keys } = this
    // In a literal, `__proto__` would set the prototype.
    if (++this.#uses === USES_BEFORE_COMPILING && !keys.includes('__proto__')) {
      this.#maker = compileMaker(`{${keys.map((key, at) => `${JSON.stringify(key)}:v[${at}]`)}}`)
    }
    const object: JsonObject = {}
    for (const [at, key] of keys.entries()) setOwn(object, key, values[at]!)
    return object
  }
}

/**
 * Makes a function of a literal over the array `v`. A key enters it only as a JSON string, and a value never does.
 * Undefined where Node forbids generating code: the callers then do without.
 */
export function compileMaker<T>(literal: string): Maker<T> | undefined {
  try {
    return new Function('v', `return ${literal}`) as Maker<T>
  } catch {
    return undefined
  }
}
