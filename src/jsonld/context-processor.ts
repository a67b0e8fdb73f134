// This is the context processing algorithm of JSON-LD 1.1. The jsonld package handles the definitions inside each
// context.
//
// Documents share the cached results of steps, and two rules keep one document from affecting another. First, a step's
// cache key includes everything that the step depends on. Second, each distinct step counts once towards a document's
// memory limit, by the same amount whether or not it was cached.

import { isObject, type JsonObject, type JsonValue } from '../document/value.js'
import { quote } from '../errors.js'
import { type ActiveContext, INITIAL_CONTEXT, type TermDefinition } from './active-context.js'
import { applyDefinitions, type ContextRequest, type Hooks, resolveUrl } from './algorithms.js'
import { digestOf } from './context-digest.js'
import type { ContextDocuments } from './context-documents.js'

/** These estimate the memory that each piece of work allocates. */
const [STEP_BYTES, TERM_BYTES, ENTRY_BYTES] = [800, 150, 48]
/** A copy that is dropped at once costs only time, so its entries count for less. */
const TRANSIENT_ENTRY_BYTES = 4
/**
 * A context's layers are merged once there are more than this. The check of a scoped context allows more layers, since
 * it cannot cache the merged result.
 */
const MAX_LAYERS = 8
const MAX_LAYERS_IN_CHECK = 32
const MAX_NESTED_URLS = 32
/** The loaded contexts may take this much memory between documents, and so may the processed ones. */
export const CACHE_BYTES = 32 << 20

interface Step {
  readonly result: ActiveContext
  readonly bytes: number
}

/**
 * The cached steps that the documents of one database share. They are valid only for the context documents in
 * `documents`.
 */
export class ContextCache {
  readonly steps = new Map<string, Step>()
  bytes = 0

  constructor(readonly documents: ContextDocuments) {}
}

/** Processes the contexts of one document. */
export class ContextProcessor {
  readonly #results = new Map<string, ActiveContext>()
  /** The results of the steps that have already been counted towards this document's limit. */
  readonly #counted = new Map<string, ActiveContext>()
  #spent = 0

  /** `checkSpent` is given the bytes spent so far, and throws if they are too many. */
  constructor(
    readonly cache: ContextCache,
    readonly hooks: Hooks,
    readonly checkSpent: (bytes: number) => void,
  ) {}

  get spent(): number {
    return this.#spent
  }

  /** Returns the active context that results from applying a local context to `request.activeCtx`. */
  process(request: ContextRequest): ActiveContext | Promise<ActiveContext> {
    const { activeCtx, localCtx, propagate = true, overrideProtected = false, cycles } = request
    const { key } = digestOf(localCtx)
    if (cycles) {
      // A scoped context is checked once, since it may lead back to itself. The result of a check is not used.
      if (cycles.has(key)) return activeCtx
      cycles.add(key)
      return this.#applyList(request)
    }
    const requestKey = `${activeCtx.id} ${propagate} ${overrideProtected} ${key}`
    return (
      this.#results.get(requestKey) ??
      this.#applyList(request).then((result) => {
        this.#results.set(requestKey, result)
        return result
      })
    )
  }

  termDefined(definition: TermDefinition | undefined, copied: number): void {
    const iris = (definition?.['@id']?.length ?? 0) + (definition?.['@type']?.length ?? 0)
    this.#spend(TERM_BYTES + iris + TRANSIENT_ENTRY_BYTES * copied)
  }

  #spend(bytes: number): void {
    this.#spent += bytes
    this.checkSpent(this.#spent)
  }

  async #applyList(request: ContextRequest): Promise<ActiveContext> {
    const { activeCtx, localCtx, propagate = true, overrideProtected = false, cycles } = request
    let active = activeCtx
    let isFirst = true
    const step = async (name: string, make: () => ActiveContext | Promise<ActiveContext>): Promise<void> => {
      if (cycles) this.#spend(STEP_BYTES)
      active = await (cycles ? make() : this.#cached(`${active.id} ${name}`, make))
    }
    await this.#forEach(localCtx, [], async (context) => {
      const stated = context?.['@propagate']
      if (isFirst && !(typeof stated === 'boolean' ? stated : propagate) && !active.previousContext)
        await step('scope', () => Object.assign(active.clone(active.mappings), { previousContext: active }))
      isFirst = false
      if (context === null) {
        if (!overrideProtected && active.hasProtectedTerms)
          throw new Error('A null context cannot clear protected terms.')
        active = INITIAL_CONTEXT
        return
      }
      if (active.mappings.layers > (cycles ? MAX_LAYERS_IN_CHECK : MAX_LAYERS))
        await step('merge', () => this.#merge(active))
      await step(`${overrideProtected} ${digestOf(context).key}`, () =>
        this.#apply(context, { activeCtx: active, overrideProtected, cycles }),
      )
    })
    return active
  }

  async #cached(key: string, make: () => ActiveContext | Promise<ActiveContext>): Promise<ActiveContext> {
    const counted = this.#counted.get(key)
    if (counted) return counted
    const { cache } = this
    let step = cache.steps.get(key)
    if (step) this.#spend(step.bytes)
    else {
      const before = this.#spent
      this.#spend(STEP_BYTES)
      const made = { result: await make(), bytes: this.#spent - before }
      // Another document may have made the same step meanwhile, and later steps are cached under its result.
      step = cache.steps.get(key) ?? made
      if (step === made && cache.bytes <= CACHE_BYTES) {
        cache.steps.set(key, made)
        cache.bytes += made.bytes
      }
    }
    this.#counted.set(key, step.result)
    return step.result
  }

  #merge(active: ActiveContext): ActiveContext {
    this.#spend(ENTRY_BYTES * active.mappings.entries)
    return active.clone(active.mappings.merged())
  }

  /** Visits each context of a list in order, following URLs. `trail` has the URLs that led to the list. */
  async #forEach(local: JsonValue, trail: string[], visit: (context: JsonObject | null) => unknown): Promise<void> {
    const list = (isObject(local) && local['@context']) || local
    for (const item of Array.isArray(list) ? list : [list]) {
      this.#spend(ENTRY_BYTES)
      await this.hooks.pause()
      if (item === null || isObject(item)) await visit(item)
      else if (typeof item !== 'string')
        throw new Error('A @context must be an object, a URL, null, or a list of those.')
      else {
        this.#spend(item.length)
        const url = resolveUrl('', item)
        if (trail.includes(url)) throw new Error(`The context ${quote(url)} includes itself.`)
        if (trail.length === MAX_NESTED_URLS)
          throw new Error(`Contexts include one another by URL more than ${MAX_NESTED_URLS} deep.`)
        await this.#forEach(await this.cache.documents.load(url), [...trail, url], visit)
      }
    }
  }

  async #apply(context: JsonObject, request: Omit<ContextRequest, 'localCtx'>): Promise<ActiveContext> {
    this.#spend(digestOf(context).bytes)
    let localCtx = '@context' in context ? context['@context']! : context
    if (isObject(localCtx) && '@import' in localCtx) localCtx = await this.#withImport(localCtx)
    if (isObject(localCtx) && localCtx['@protected'] === false) {
      // The package takes this value, which is the default, for a cycle.
      const { '@protected': _, ...rest } = localCtx
      localCtx = rest
    }
    const result = await applyDefinitions({ ...request, localCtx }, this.hooks)
    for (const key of ['@base', '@vocab'] as const) {
      if (isObject(localCtx) && key in localCtx) this.#spend(result[key]?.length ?? 0)
    }
    return result
  }

  /** Returns the imported context with the members of the importing one in place of its own. */
  async #withImport({ '@import': url, ...own }: JsonObject): Promise<JsonObject> {
    if (typeof url !== 'string') throw new Error('The value of @import must be a URL.')
    const found: (JsonObject | null)[] = []
    await this.#forEach(url, [], (context) => found.push(context))
    const [imported] = found
    if (!imported || found.length > 1) throw new Error(`The imported context ${quote(url)} must be a single object.`)
    if ('@import' in imported) throw new Error(`The imported context ${quote(url)} must not have an @import itself.`)
    this.#spend(digestOf(imported).bytes)
    // The importing context's terms come first, so that the imported scoped contexts can use them.
    return { ...own, ...imported, ...own }
  }
}
