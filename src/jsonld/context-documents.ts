import { openOption, Placeholder } from '../advice.js'
import { toJsonValue } from '../document/validate.js'
import { isObject, type JsonValue } from '../document/value.js'
import { hasCode, messageOf, quote, SheafError } from '../errors.js'
import { resolveUrl } from './algorithms.js'
import { bundledContext, securityContext } from './bundled-contexts.js'
import { digestOf } from './context-digest.js'
import type { ContextSources } from './context-options.js'

const ENTRY_BYTES = 300
const MAX_LISTED_URLS = 50

/** A cache of context documents, which loads each URL once. A failed load is not cached. */
export class ContextDocuments {
  readonly #loaded = new Map<string, Promise<JsonValue>>()
  /** An estimate of the memory that the loaded contexts take. */
  bytes = 0

  constructor(readonly sources: ContextSources) {}

  /** Returns the `@context` of the document at a URL, which the caller must not change. Throws UNKNOWN_CONTEXT. */
  load(url: string): Promise<JsonValue> {
    let loading = this.#loaded.get(url)
    if (loading) return loading
    loading = this.#find(url).catch((cause) => {
      this.#loaded.delete(url)
      if (hasCode(cause, 'UNKNOWN_CONTEXT')) throw cause
      throw new SheafError(
        'UNKNOWN_CONTEXT',
        `The context ${quote(url)} could not be loaded (${messageOf(cause)}). Mend documentLoader, or give it in "contexts".`,
        { cause },
      )
    })
    this.#loaded.set(url, loading)
    return loading
  }

  /** Returns the URLs of the unknown contexts that a document names, itself or through known ones. It does not ask a loader. */
  async unknownIn(doc: JsonValue): Promise<string[]> {
    const [urls, unknown] = [contextUrlsIn(doc, false, new Set()), [] as string[]]
    for (const url of this.sources.loader ? [] : urls) {
      const context = await this.load(url).catch(() => void unknown.push(url))
      if (context !== undefined) contextUrlsIn(context, true, urls)
    }
    return unknown
  }

  async #find(url: string): Promise<JsonValue> {
    let found: unknown = this.sources.given.get(url) ?? bundledContext(url)
    if (found === undefined) {
      const fallback = securityContext(url)
      const answer = await (async () => this.sources.loader?.(url))().catch(
        (error) => fallback ?? Promise.reject(error),
      )
      found =
        (isObject(answer) && 'document' in answer && !('@context' in answer) ? answer.document : answer) ?? fallback
    }
    if (found === undefined) throw unknownContexts([url])
    const document = toJsonValue(typeof found === 'string' ? JSON.parse(found) : found)
    const context = withAbsoluteUrls(
      isObject(document) && '@context' in document ? document['@context']! : document,
      url,
    )
    this.bytes += ENTRY_BYTES + url.length + digestOf(context).bytes
    return context
  }
}

export function unknownContexts(urls: readonly string[]): SheafError {
  const contexts = Object.fromEntries(urls.map((url, at) => [url, new Placeholder(`context${at + 1}`)]))
  const [what, them] =
    urls.length === 1 ? [`context ${quote(urls[0]!)} is`, 'it'] : [`contexts ${urls.map(quote).join(', ')} are`, 'them']
  return new SheafError(
    'UNKNOWN_CONTEXT',
    `The ${what} not known, and nothing is fetched. Download ${them}, and give ${them} with ${openOption({ contexts })}`,
  )
}

function contextUrlsIn(value: JsonValue, isContext: boolean, urls: Set<string>): Set<string> {
  if (typeof value === 'string' && isContext && urls.size < MAX_LISTED_URLS) urls.add(value)
  else if (Array.isArray(value)) for (const item of value) contextUrlsIn(item, isContext, urls)
  else if (isObject(value) && !('@value' in value))
    for (const [key, member] of Object.entries(value))
      contextUrlsIn(member, key === '@context' || key === '@import', urls)
  return urls
}

/** Resolves the URLs in a loaded context against the URL that it came from. Objects are changed in place. */
function withAbsoluteUrls(context: JsonValue, base: string): JsonValue {
  if (typeof context === 'string') return resolveUrl(base, context)
  if (Array.isArray(context)) return context.map((item) => withAbsoluteUrls(item, base))
  if (!isObject(context)) return context
  if (typeof context['@import'] === 'string') context['@import'] = resolveUrl(base, context['@import'])
  for (const term of Object.values(context)) {
    if (isObject(term) && '@context' in term) term['@context'] = withAbsoluteUrls(term['@context']!, base)
  }
  return context
}
