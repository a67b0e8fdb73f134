import { types } from 'node:util'
import { invalidArgument, kindOf, quote } from '../errors.js'

/**
 * Loads the JSON-LD context at a URL. It returns, or resolves to, either the context document or `{ document }`, as the
 * jsonld package's loaders do. If it throws or returns nothing, the call that needs the context fails with
 * UNKNOWN_CONTEXT.
 */
export type DocumentLoader = (url: string) => unknown

/** The options of `open` that say where JSON-LD contexts come from. */
export interface ContextOptions {
  /**
   * JSON-LD context documents by URL. They take precedence over the bundled contexts. By default there are none.
   *
   * @example
   * ```ts
   * const db = await open('./data', {
   *   contexts: { 'https://example.com/v1': { '@context': { name: 'http://schema.org/name' } } },
   * })
   * ```
   */
  readonly contexts?: Readonly<Record<string, object>> | ReadonlyMap<string, object>
  /**
   * A function that loads a context that is neither in `contexts` nor bundled. Its results are cached, but it may be
   * called again for a URL, and should then return the same context. By default nothing is fetched, and a document that
   * needs such a context fails with UNKNOWN_CONTEXT.
   */
  readonly documentLoader?: DocumentLoader
}

export interface ContextSources {
  readonly given: ReadonlyMap<string, object>
  readonly loader: DocumentLoader | undefined
}

/** Validates the context options. Throws INVALID_ARGUMENT if one has the wrong type. */
export function toContextSources({ contexts = {}, documentLoader }: ContextOptions): ContextSources {
  if (typeof contexts !== 'object' || contexts === null)
    throw invalidArgument('contexts must be an object of context documents by URL.')
  if (documentLoader !== undefined && typeof documentLoader !== 'function')
    throw invalidArgument('documentLoader must be a function.')
  const given = new Map<string, object>(types.isMap(contexts) ? contexts : Object.entries(contexts))
  for (const [url, context] of given) {
    if (typeof context !== 'object' || context === null)
      throw invalidArgument(`The context ${quote(url)} must be an object, not ${kindOf(context)}.`)
  }
  return { given, loader: documentLoader }
}
