import { toJsonValue } from '../document/validate.js'
import { isObject, type JsonValue } from '../document/value.js'
import { hasCode, messageOf, quote, SheafError } from '../errors.js'
import { resolveUrl } from './algorithms.js'
import { bundledContext } from './bundled-contexts.js'
import { digestOf } from './context-digest.js'
import type { ContextSources } from './context-options.js'

const ENTRY_BYTES = 300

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

  async #find(url: string): Promise<JsonValue> {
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
    const context = withAbsoluteUrls(
      isObject(document) && '@context' in document ? document['@context']! : document,
      url,
    )
    this.bytes += ENTRY_BYTES + url.length + digestOf(context).bytes
    return context
  }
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
