import { invalidArgument, kindOf, quote } from '../errors.js'

/** Gives the context at a URL, as the jsonld package's loaders do: `{ document }`. The document itself will also do. */
export type DocumentLoader = (url: string) => unknown

export interface ContextOptions {
  /** JSON-LD contexts by URL. They come before the bundled ones. */
  readonly contexts?: Readonly<Record<string, object>> | ReadonlyMap<string, object>
  /** Asked for any other context, once for each URL. Without it nothing is fetched. */
  readonly documentLoader?: DocumentLoader
}

export interface ContextSources {
  readonly given: ReadonlyMap<string, object>
  readonly loader: DocumentLoader | undefined
}

export function toContextSources({ contexts = {}, documentLoader }: ContextOptions): ContextSources {
  if (typeof contexts !== 'object' || contexts === null)
    throw invalidArgument('contexts must be an object of context documents by URL.')
  if (documentLoader !== undefined && typeof documentLoader !== 'function')
    throw invalidArgument('documentLoader must be a function.')
  const given = new Map<string, object>(contexts instanceof Map ? contexts : Object.entries(contexts))
  for (const [url, context] of given) {
    if (typeof context !== 'object' || context === null)
      throw invalidArgument(`The context ${quote(url)} must be an object, not ${kindOf(context)}.`)
  }
  return { given, loader: documentLoader }
}
