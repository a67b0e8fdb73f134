import { types } from 'node:util'
import type { Command } from 'commander'
import { forCommand } from '../advice.js'
import type { CollectionOptions, Logger, OpenOptions, Scope } from '../mod.js'
import { pairs, readDocument } from './arguments.js'
import { counted, note } from './terminal.js'

export interface JsonLdFlags {
  jsonld?: boolean
  graph?: boolean
  prefix?: [string, string][]
  context?: [string, string][]
  splitGraph?: boolean
}

export function withJsonLdFlags(command: Command): Command {
  // The text is split at its last "=", because a URL may hold that character too.
  const urlAndFile = (text: string, earlier: [string, string][] = []): [string, string][] =>
    text.includes('=') ? [...earlier, text.split(/=(?=[^=]*$)/) as [string, string]] : pairs(text)
  return command
    .option('--jsonld', 'the documents are JSON-LD, to be compared by meaning')
    .option('--graph', 'index their quads too, for the graph commands')
    .option('--prefix <name=iri>', 'a prefix for the paths of queries', pairs)
    .option('--context <url=file>', 'the file that holds the context at a URL', urlAndFile)
}

/** Returns the collection options that the JSON-LD flags ask for. New prefixes are added to the existing ones. */
export async function jsonLdOptions(
  db: Pick<Scope, 'collections'>,
  name: string,
  { jsonld, graph, prefix, splitGraph }: JsonLdFlags,
): Promise<CollectionOptions> {
  const known = prefix && (await db.collections()).find((info) => info.name === name)?.prefixes
  return {
    type: jsonld || graph || prefix || splitGraph ? 'jsonld' : undefined,
    graph,
    prefixes: prefix && { ...known, ...Object.fromEntries(prefix) },
  }
}

/** Returns the options with the contexts of the --context flags added. */
export async function withContexts(options: OpenOptions, { context = [] }: JsonLdFlags): Promise<OpenOptions> {
  const contexts = new Map<string, object>(
    types.isMap(options.contexts) ? options.contexts : Object.entries(options.contexts ?? {}),
  )
  for (const [url, file] of context) contexts.set(url, await readDocument(file))
  return { ...options, contexts }
}

/** Sums up the warnings about JSON-LD that no query will find, since an import can give one for each record. */
export class JsonLdWarnings implements Logger {
  readonly #terms = new Set<string>()
  #partly = 0
  #wholly = 0
  /** The first warning of each other kind about a document, and how many there were. */
  readonly #others = new Map<string, { first: string; count: number }>()

  info = note

  warn(message: string): void {
    const kind = /^The JSON-LD document .*? (loses statements|misspells schema\.org)/s.exec(message)?.[1]
    if (kind)
      this.#others.set(kind, {
        first: this.#others.get(kind)?.first ?? message,
        count: (this.#others.get(kind)?.count ?? 0) + 1,
      })
    else if (message.startsWith('The JSON-LD document')) this.#count(message)
    else note(`warning: ${forCommand(message)}`)
  }

  #count(message: string): void {
    if (message.includes(' expands to nothing')) this.#wholly++
    else this.#partly++
    for (const term of message.slice(message.indexOf('no query will find')).match(/"(?:\\.|[^"\\])*"/g) ?? [])
      if (this.#terms.size < 20) this.#terms.add(term)
  }

  report(): void {
    for (const { first, count } of this.#others.values())
      note(`warning: ${first}${count > 1 ? ` The same goes for ${counted(count - 1, 'more document')}.` : ''}`)
    if (this.#wholly > 0)
      note(
        `warning: ${counted(this.#wholly, 'document')} expanded to nothing: stored whole, but no query will find anything there.`,
      )
    if (this.#partly > 0)
      note(
        `warning: ${counted(this.#partly, 'document')} had terms that no context defines: stored whole, but no query will find those.`,
      )
    if (this.#terms.size > 0) note(`Undefined terms: ${[...this.#terms].join(', ')}`)
  }
}
