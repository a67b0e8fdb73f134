// This module and the jsonld package are loaded when the first JSON-LD document is written.

import { createRequire } from 'node:module'
import { toJsonValue } from '../document/validate.js'
import { isObject, isScalar, type JsonObject, type JsonValue, type Scalar } from '../document/value.js'
import { messageOf, quote, SheafError } from '../errors.js'
import { bundledContext } from './bundled-contexts.js'
import type { ContextSources } from './context-options.js'
import { isAbsoluteIri } from './vocabulary.js'

const require = createRequire(import.meta.url)
const jsonld: { expand(input: object, options: object): Promise<JsonValue[]> } = require('jsonld')
const ContextResolver: new (options: {
  sharedCache: Map<string, unknown>
}) => object = require('jsonld/lib/ContextResolver.js')

const REMEMBERED_CONTEXTS = 500

export interface Expansion {
  readonly expanded: JsonValue[]
  /** The terms that no context defines, which no query will find. */
  readonly undefinedTerms: string[]
}

/** Expands the documents of one database. The package's own cache of contexts is shared by the process, and is not used. */
export class Expander {
  readonly #processed = new Map<string, unknown>()
  readonly #loaded = new Map<string, Promise<JsonObject>>()

  constructor(readonly sources: ContextSources) {}

  async expand(doc: JsonObject): Promise<Expansion> {
    if (this.#processed.size > REMEMBERED_CONTEXTS) this.#processed.clear()
    const undefinedTerms = new Set<string>()
    const { input, bigints } = withoutBigints(doc, undefinedTerms)
    let unknown: unknown
    try {
      const expanded = await jsonld.expand(input, {
        contextResolver: new ContextResolver({ sharedCache: this.#processed }),
        documentLoader: async (url: string) => {
          // The package rewrites or drops a loader's error, so it is kept aside.
          const document = await this.#load(url).catch((error) => {
            unknown = error
            throw error
          })
          return { contextUrl: null, documentUrl: url, document: structuredClone(document), tag: 'static' }
        },
        eventHandler({ event, next }: { event: { code: string; details: { property?: string } }; next(): void }) {
          if (event.code === 'invalid property') undefinedTerms.add(event.details.property!)
          next()
        },
      })
      noteUndefined(expanded, undefinedTerms)
      return {
        expanded: mapScalars(expanded, (value) => bigints.get(value) ?? value) as JsonValue[],
        undefinedTerms: [...undefinedTerms],
      }
    } catch (cause) {
      throw (
        unknown ??
        new SheafError('INVALID_DOCUMENT', `The document is not valid JSON-LD: ${messageOf(cause)}`, { cause })
      )
    }
  }

  #load(url: string): Promise<JsonObject> {
    let loading = this.#loaded.get(url)
    if (loading) return loading
    if (this.#loaded.size > REMEMBERED_CONTEXTS) this.#loaded.clear()
    loading = this.#find(url).catch((cause) => {
      this.#loaded.delete(url)
      if (cause instanceof SheafError && cause.code === 'UNKNOWN_CONTEXT') throw cause
      throw new SheafError(
        'UNKNOWN_CONTEXT',
        `The context ${quote(url)} could not be loaded (${messageOf(cause)}). Mend documentLoader, or give it in "contexts".`,
        { cause },
      )
    })
    this.#loaded.set(url, loading)
    return loading
  }

  async #find(url: string): Promise<JsonObject> {
    let found: unknown = this.sources.given.get(url) ?? bundledContext(url)
    if (found === undefined) {
      const answer = await this.sources.loader?.(url)
      found = isObject(answer) && 'document' in answer && !('@context' in answer) ? answer.document : answer
    }
    if (found === undefined || found === null) {
      const message = `The context ${quote(url)} is not known, and nothing is fetched. Give it to open() in "contexts", or give a "documentLoader".`
      throw new SheafError('UNKNOWN_CONTEXT', message)
    }
    const document = toJsonValue(typeof found === 'string' ? JSON.parse(found) : found)
    return isObject(document) && '@context' in document ? document : { '@context': document }
  }
}

/** A copy without any key `__proto__`, which the package would take for the prototype. */
function mapScalars(value: JsonValue, change: (value: Scalar) => Scalar, dropped?: Set<string>): JsonValue {
  if (isScalar(value)) return change(value)
  if (Array.isArray(value)) return value.map((item) => mapScalars(item, change, dropped))
  const copy: JsonObject = {}
  for (const key in value) {
    if (key === '__proto__') dropped?.add(key)
    else copy[key] = mapScalars(value[key]!, change, dropped)
  }
  return copy
}

/** The package turns a bigint into a string. So each passes through it as a number that the document does not hold. */
function withoutBigints(doc: JsonObject, dropped: Set<string>): { input: object; bigints: Map<Scalar, bigint> } {
  const bigints = new Map<Scalar, bigint>()
  const present = new Set<Scalar>()
  const note = (value: Scalar): Scalar => {
    if (typeof value === 'number' || typeof value === 'bigint') present.add(value)
    return value
  }
  const copy = mapScalars(doc, note, dropped) as object
  if (![...present].some((value) => typeof value === 'bigint')) return { input: copy, bigints }
  let standIn = 0.5
  const replace = (value: Scalar): Scalar => {
    if (typeof value !== 'bigint') return value
    do standIn++
    while (present.has(standIn))
    bigints.set(standIn, value)
    return standIn
  }
  return { input: mapScalars(doc, replace) as object, bigints }
}

/** Types that stayed relative, and properties that a context maps to blank nodes, as ActivityStreams does with unknown ones. */
function noteUndefined(value: JsonValue, terms: Set<string>): void {
  if (isScalar(value) || (isObject(value) && '@value' in value)) return
  for (const [key, member] of Object.entries(value)) {
    if (key.startsWith('_:')) terms.add(key.slice(2))
    if (key !== '@type') noteUndefined(member, terms)
    else for (const type of [member].flat() as string[]) if (!isAbsoluteIri(type)) terms.add(type.replace(/^_:/, ''))
  }
}
