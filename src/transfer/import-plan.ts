import type { CollectionOptions, IndexDefinition } from '../mod.js'
import type { ReadContext } from './read/read-context.js'
import type { SourceRecord } from './read/record.js'

/** What the files of an import say about one collection, apart from its documents. */
export interface CollectionPlan {
  /** The options for the collection if it is new. The user's own take precedence. */
  defaults: CollectionOptions
  readonly indexes: IndexDefinition[]
}

/** A reader whose documents are known only once all its files have been read, as with a log. */
export interface Gatherer {
  finish(): AsyncIterable<SourceRecord[]>
  close(): Promise<void>
}

/** What the readers of one import share. */
export class ImportPlan {
  readonly collections = new Map<string, CollectionPlan>()
  readonly gatherers = new Map<new (context: SourceContext) => Gatherer, Gatherer>()

  constructor(
    /** The collection to fill, or undefined if the files name their own. */
    readonly target: string | undefined,
    /** Whether the documents go into JSON-LD collections. */
    readonly isJsonLd: boolean,
  ) {
    if (target !== undefined) this.of(target)
  }

  /** Returns the plan for what a file calls `name`. That collection is then created even if it gets no document. */
  of(name: string): CollectionPlan {
    const key = this.target ?? name
    return this.collections.get(key) ?? this.collections.set(key, { defaults: {}, indexes: [] }).get(key)!
  }

  /** Adds to the options of a collection. An option that an earlier file has set stays. */
  suggest(name: string, defaults: CollectionOptions): void {
    const plan = this.of(name)
    plan.defaults = { ...defaults, ...plan.defaults }
  }

  /** Returns this import's one gatherer of a kind. */
  gatherer<G extends Gatherer>(kind: new (context: SourceContext) => G, context: SourceContext): G {
    return (this.gatherers.get(kind) ?? this.gatherers.set(kind, new kind(context)).get(kind)) as G
  }
}

/** The context of a reader that may say more about a collection than its documents. */
export interface SourceContext extends ReadContext {
  readonly plan: ImportPlan
  /** The collection that this file's records go to, unless it names others. */
  readonly collection: string
}
