// This module adapts the algorithms of the jsonld package. The package has no options to limit or pause its work, or to
// replace its context cache, which lets one document affect another. So the build makes a private copy of three of its
// modules, and the functions that they call through their exports are replaced here. A program that uses the package
// itself is not affected. This relies on the package's internals, so its version is pinned.

import { loadContext, loadExpand, loadUrl } from '#jsonld'
import type { JsonObject, JsonValue } from '../document/value.js'
import type { ActiveContext, TermDefinition } from './active-context.js'

export interface ContextRequest {
  readonly activeCtx: ActiveContext
  readonly localCtx: JsonValue
  readonly propagate?: boolean
  readonly overrideProtected?: boolean
  /** The scoped contexts that have been checked. It is given only when a scoped context is checked at its definition. */
  readonly cycles?: Set<string> | undefined
}

/** The calls that the algorithms make while they expand one document. Each may throw to stop them. */
export interface Hooks {
  processContext(request: ContextRequest): ActiveContext | Promise<ActiveContext>
  /** Reports a new term. `copied` is the number of entries that the package copied in order to define it. */
  termDefined(definition: TermDefinition | undefined, copied: number): void
  /**
   * Reports an expanded IRI. `added` is the number of characters that a prefix, the vocabulary or the base added to it.
   */
  iriExpanded(added: number, isValue: boolean): void
  /** Reports a property that is dropped because no context defines it. */
  undefinedTerm(term: string): void
  /** Returns a promise if the work should wait for it before the next step. */
  pause(): Promise<void> | undefined
}

interface Options {
  readonly hooks: Hooks
  readonly base: ''
  readonly eventHandler?: ((call: { event: { code: string; details: { property: string } } }) => void)[]
  readonly contextResolver?: object
}

interface UrlModule {
  prependBase(base: string, iri: string): string
  removeDotSegments(path: string): string
}

interface ContextModule {
  process(request: ContextRequest & { options: Options }): ActiveContext | Promise<ActiveContext>
  createTermDefinition(request: {
    activeCtx: ActiveContext
    localCtx: JsonObject
    term: string
    defined: Map<string, boolean>
    options: Options
  }): void
  expandIri(active: ActiveContext, value: unknown, relativeTo: { base?: boolean }, options?: Options): unknown
  getContextValue(active: ActiveContext, term: string | null, key: '@container'): string[] | null
}

interface ElementRequest {
  readonly activeCtx: ActiveContext
  readonly activeProperty?: string | null
  readonly element: JsonValue
  readonly options: Options
  readonly insideList?: boolean
}

// Each module copies functions from the one before as it loads, so the order of loading and replacing matters.
const url = loadUrl<UrlModule>()
url.removeDotSegments = removeDotSegments

const context = loadContext<ContextModule>()
const { process: processContext, createTermDefinition, expandIri } = context
context.process = (request) => request.options.hooks.processContext(request)
context.createTermDefinition = (request) => {
  const { activeCtx, localCtx, term, defined, options } = request
  if (defined.get(term)) return
  createTermDefinition(request)
  const given = localCtx[term]
  const id = typeof given === 'string' ? given : (given as JsonObject | null)?.['@id']
  // The package copies `defined` to check that a term in the form of an IRI maps to that IRI.
  const copied = id && id !== term && /[:/]/.test(term) ? defined.size : 0
  options.hooks.termDefined(activeCtx.mappings.get(term), copied)
}
context.expandIri = (active, value, relativeTo, options) => {
  const iri = expandIri(active, value, relativeTo, options)
  if (typeof iri === 'string' && typeof value === 'string' && iri !== value) {
    // The whole base is parsed each time, even if little of it is kept.
    const base = (relativeTo.base && active['@base']?.length) || 0
    options?.hooks.iriExpanded(Math.max(iri.length - value.length, base), relativeTo.base === true)
  }
  return iri
}

const expansion = loadExpand<{ expand(request: ElementRequest): Promise<JsonValue> }>()
const { expand } = expansion
expansion.expand = (request) => {
  const next = Array.isArray(request.element) ? expandArray : expand
  return request.options.hooks.pause()?.then(() => next(request)) ?? next(request)
}

/** Expands an array. It replaces the package's loop, which copies its result for each nested array. */
async function expandArray(request: ElementRequest): Promise<JsonValue> {
  const { activeCtx, activeProperty = null, element, insideList } = request
  const isList = insideList || context.getContextValue(activeCtx, activeProperty, '@container')?.includes('@list')
  const items: JsonValue[] = []
  for (const item of element as JsonValue[]) {
    const expanded = await expansion.expand({ ...request, element: item, insideList: false })
    if (expanded === null) continue
    if (!Array.isArray(expanded)) items.push(expanded)
    else if (isList) items.push({ '@list': expanded })
    else for (const each of expanded) items.push(each)
  }
  return items
}

/**
 * Removes "." and ".." segments as in RFC 3986 section 5.2.4. It replaces the package's version, whose time is
 * quadratic in the number of segments.
 */
function removeDotSegments(path: string): string {
  if (!/(?:^|\/)\.\.?(?:\/|$)/.test(path)) return path
  const segments = path.split('/')
  const kept: string[] = []
  for (const segment of segments) {
    if (segment === '..') kept.pop()
    else if (segment !== '.') kept.push(segment)
  }
  if (segments.at(-1) === '.' || segments.at(-1) === '..') kept.push('')
  if (path.startsWith('/') && kept[0] !== '') kept.unshift('')
  return kept.join('/') || '/'
}

export const resolveUrl = url.prependBase

/** Returns a new active context with the definitions of one context, which must have no `@import`. */
export async function applyDefinitions(request: ContextRequest, hooks: Hooks): Promise<ActiveContext> {
  // The wrapper hides `@propagate` from the package, since that keyword concerns the whole list of contexts.
  const uncached = { document: { '@context': request.localCtx }, getProcessed() {}, setProcessed() {} }
  const options: Options = { hooks, base: '', contextResolver: { resolve: () => [uncached] } }
  const result = await processContext({ ...request, localCtx: {}, options })
  result.hasProtectedTerms ||= Object.keys(result.protected).length > 0
  return result
}

/** Runs the expansion algorithm of JSON-LD 1.1. The result may share JSON literals with the document. */
export async function expandDocument(doc: JsonValue, initial: ActiveContext, hooks: Hooks): Promise<JsonValue[]> {
  const options: Options = {
    hooks,
    base: '',
    eventHandler: [({ event }) => event.code === 'invalid property' && hooks.undefinedTerm(event.details.property)],
  }
  const expanded = (await expansion.expand({ activeCtx: initial, element: doc, options })) as JsonObject | null
  if (expanded === null) return []
  const nodes = '@graph' in expanded && Object.keys(expanded).length === 1 ? expanded['@graph']! : expanded
  return Array.isArray(nodes) ? nodes : [nodes]
}
