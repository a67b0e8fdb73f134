// This module and the jsonld package are loaded when the first JSON-LD document is written.

import { MAX_DOCUMENT_DEPTH, toJsonValue } from '../document/validate.js'
import { isObject, isScalar, type JsonObject, type JsonValue, type Scalar } from '../document/value.js'
import { hasCode, limitExceeded, messageOf, SheafError } from '../errors.js'
import { isPromise } from '../is-promise.js'
import { INITIAL_CONTEXT } from './active-context.js'
import { expandDocument, type Hooks } from './algorithms.js'
import { ContextDocuments, unknownContexts } from './context-documents.js'
import type { ContextSources } from './context-options.js'
import { CACHE_BYTES, ContextCache, ContextProcessor } from './context-processor.js'
import { mapScalars, measure, SHORT_TEXT, withoutBigints } from './expansion-input.js'
import { isAbsoluteIri } from './vocabulary.js'

/** Documents whose contexts take more than this are expanded one at a time, so that their memory does not add up. */
const HEAVY_BYTES = 2 << 20
/**
 * The expanded form may be this many times `documentBytes`. It often outgrows the document, since it repeats long IRIs.
 */
const MAX_GROWTH = 8

export interface ExpansionLimits {
  readonly documentBytes: number
  readonly jsonldValues: number
  readonly contextBytes: number
}

export interface Expansion {
  readonly expanded: JsonValue[]
  /** The terms that no context defines, which no query will find. */
  readonly undefinedTerms: string[]
}

/** Expands the documents of one database. */
export class Expander {
  #cache: ContextCache
  #lastHeavy: Promise<void> | undefined

  constructor(readonly sources: ContextSources) {
    this.#cache = new ContextCache(new ContextDocuments(sources))
  }

  /**
   * Expands a document. It calls `pause` between steps, and waits if that returns a promise. Throws INVALID_DOCUMENT,
   * UNKNOWN_CONTEXT or LIMIT_EXCEEDED.
   */
  async expand(doc: JsonObject, limits: ExpansionLimits, pause: Hooks['pause']): Promise<Expansion> {
    let endTurn: (() => void) | undefined
    const pauseOrQueue = (spent: number): Promise<void> | undefined => {
      if (spent <= HEAVY_BYTES || endTurn) return pause()
      const earlier = this.#lastHeavy
      this.#lastHeavy = new Promise((resolve) => {
        endTurn = resolve
      })
      return earlier
    }
    try {
      return await expandWith(this.#cache, doc, limits, pauseOrQueue)
    } catch (error) {
      // Until its stack is read, an error holds on to the objects in its frames, and so to all the processed contexts.
      for (let each = error, depth = 0; each instanceof Error && depth < 3; each = each.cause, depth++) void each.stack
      const urls = hasCode(error, 'UNKNOWN_CONTEXT') ? await this.#cache.documents.unknownIn(doc) : []
      throw urls.length > 1 ? unknownContexts(urls) : error
    } finally {
      endTurn?.()
      // A full cache is replaced instead of emptied, so that the expansions in progress keep the one that they began
      // with.
      const { documents, bytes } = this.#cache
      if (documents.bytes > CACHE_BYTES) this.#cache = new ContextCache(new ContextDocuments(this.sources))
      else if (bytes > CACHE_BYTES) this.#cache = new ContextCache(documents)
    }
  }
}

async function expandWith(
  cache: ContextCache,
  doc: JsonObject,
  limits: ExpansionLimits,
  pause: (contextBytes: number) => Promise<void> | undefined,
): Promise<Expansion> {
  const { values, repeatedText, hasBigints } = measure(doc)
  if (values > limits.jsonldValues)
    throw limitExceeded('The number of values in the JSON-LD document', 'jsonldValues', limits.jsonldValues, 'Split it')
  let room = MAX_GROWTH * limits.documentBytes - repeatedText
  if (room < 0) throw expansionTooLarge(limits)

  const undefinedTerms = new Set<string>()
  const bigints = new Map<Scalar, bigint>()
  const copy = mapScalars(doc, (value) => value, undefinedTerms)
  // The package replaces any error in a scoped context with its own, so the first SheafError is saved to be rethrown.
  let savedError: SheafError | undefined
  const saveAndThrow = (error: unknown): never => {
    if (error instanceof SheafError) savedError ??= error
    throw error
  }
  const hooks: Hooks = {
    processContext(request) {
      const answer = contexts.process(request)
      return isPromise(answer) ? answer.catch(saveAndThrow) : answer
    },
    termDefined: (definition, copied) => contexts.termDefined(definition, copied),
    iriExpanded(added, isValue) {
      // A property is expanded several times over, so counting short ones would overstate an ordinary document.
      if (isValue || added > SHORT_TEXT) room -= added
      if (room < 0) saveAndThrow(expansionTooLarge(limits))
    },
    undefinedTerm: (term) => undefinedTerms.add(term),
    pause: () => pause(contexts.spent),
  }
  const contexts: ContextProcessor = new ContextProcessor(cache, hooks, (spent) => {
    if (spent <= limits.contextBytes) return
    const what = "The memory needed to process the document's contexts"
    throw limitExceeded(what, 'contextBytes', limits.contextBytes, 'Use fewer or smaller contexts')
  })
  let nodes: JsonValue
  try {
    nodes = await expandDocument(hasBigints ? withoutBigints(copy, bigints) : copy, INITIAL_CONTEXT, hooks)
  } catch (cause) {
    throw (
      savedError ??
      new SheafError('INVALID_DOCUMENT', `The document is not valid JSON-LD: ${messageOf(cause)}`, { cause })
    )
  }
  await hooks.pause()
  if (hasBigints) nodes = mapScalars(nodes, (value) => bigints.get(value) ?? value)
  const expanded = toStorable(nodes, limits)
  await hooks.pause()
  collectUndefinedTerms(expanded, undefinedTerms)
  return { expanded, undefinedTerms: [...undefinedTerms] }
}

function expansionTooLarge({ documentBytes }: ExpansionLimits): SheafError {
  const what = `The size of the expanded JSON-LD document, divided by ${MAX_GROWTH},`
  return limitExceeded(what, 'documentBytes', documentBytes, 'Split it or shorten its IRIs')
}

/** Returns a copy of the expanded form that can be stored. Its nodes are not counted, since `jsonldValues` bounds them. */
function toStorable(nodes: JsonValue, limits: ExpansionLimits): JsonValue[] {
  const documentBytes = MAX_GROWTH * limits.documentBytes
  try {
    const documentNodes = Number.MAX_SAFE_INTEGER
    return toJsonValue(nodes, { documentBytes, documentDepth: MAX_DOCUMENT_DEPTH, documentNodes }) as JsonValue[]
  } catch (error) {
    if (!hasCode(error, 'LIMIT_EXCEEDED')) throw error
    if (error.message.includes('documentBytes')) throw expansionTooLarge(limits)
    const message = `The expanded JSON-LD document nests more than ${MAX_DOCUMENT_DEPTH} deep. Refer to nested nodes by @id.`
    throw new SheafError('LIMIT_EXCEEDED', message)
  }
}

/**
 * Adds to `terms` the types that stayed relative, and the properties that a context maps to blank nodes, as
 * ActivityStreams does with unknown ones. Throws INVALID_DOCUMENT if a type expands to no IRI.
 */
function collectUndefinedTerms(value: JsonValue, terms: Set<string>): void {
  if (isScalar(value) || (isObject(value) && '@value' in value)) return
  if (Array.isArray(value)) {
    for (const item of value) collectUndefinedTerms(item, terms)
    return
  }
  for (const [key, member] of Object.entries(value)) {
    if (key.startsWith('_:')) terms.add(key.slice(2))
    if (key !== '@type') collectUndefinedTerms(member, terms)
    else
      for (const type of [member].flat()) {
        if (typeof type !== 'string')
          throw new SheafError('INVALID_DOCUMENT', 'The document is not valid JSON-LD: a @type expands to no IRI.')
        if (!isAbsoluteIri(type)) terms.add(type.replace(/^_:/, ''))
      }
  }
}
