import type { JsonValue } from '../document/value.js'

export interface TermDefinition {
  readonly '@id'?: string | null
  readonly '@type'?: string
}

/** The term definitions of an active context: a layer of its own over those of the context that it was derived from. */
class Terms {
  /** The definitions in this layer. A deleted term maps to `undefined`. */
  readonly #own = new Map<string, TermDefinition | undefined>()
  readonly layers: number

  constructor(readonly below?: Terms) {
    this.layers = (below?.layers ?? 0) + 1
  }

  get(term: string): TermDefinition | undefined {
    return this.#own.get(term) ?? (this.#own.has(term) ? undefined : this.below?.get(term))
  }

  has(term: string): boolean {
    return this.get(term) !== undefined
  }

  set(term: string, definition: TermDefinition): void {
    this.#own.set(term, definition)
  }

  delete(term: string): void {
    this.#own.set(term, undefined)
  }

  /** The number of entries in all layers. A term counts once for each layer that has it. */
  get entries(): number {
    return this.#own.size + (this.below?.entries ?? 0)
  }

  /** Returns the same terms in one layer. */
  merged(): Terms {
    const merged = this.below?.merged() ?? new Terms()
    for (const [term, definition] of this.#own) merged.#own.set(term, definition)
    return merged
  }
}

const DEFAULTS = ['@base', '@vocab', '@language', '@direction'] as const
let nextId = 0

/**
 * An active context with the members that the jsonld package uses. The package's own version copies every term each
 * time a context is applied. This one adds a layer instead, which is safe because a finished context never changes.
 */
export class ActiveContext {
  readonly id = nextId++
  /** The terms that are protected in this layer. The jsonld package fills it in. */
  readonly protected: Record<string, JsonValue> = Object.create(null)
  /** True if this context, or one that it was derived from, has protected a term. */
  hasProtectedTerms = false
  /** The context that nested nodes go back to, if this one does not propagate. */
  previousContext: ActiveContext | undefined
  declare '@base'?: string
  declare '@vocab'?: string
  declare '@language'?: string
  declare '@direction'?: string

  constructor(readonly mappings = new Terms()) {}

  clone(mappings = new Terms(this.mappings)): ActiveContext {
    const child = new ActiveContext(mappings)
    child.hasProtectedTerms = this.hasProtectedTerms
    child.previousContext = this.previousContext
    for (const key of DEFAULTS) if (this[key] !== undefined) child[key] = this[key]
    return child
  }

  revertToPreviousContext(): ActiveContext {
    return this.previousContext ?? this
  }
}

export const INITIAL_CONTEXT = new ActiveContext()
