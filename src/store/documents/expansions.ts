import { encodeValue } from '../../document/codec.js'
import type { JsonObject } from '../../document/value.js'
import { quote } from '../../errors.js'
import type { ContextSources } from '../../jsonld/context-options.js'
import type { Expander } from '../../jsonld/expand.js'
import { lossesOf } from '../../jsonld/losses.js'
import { NodeTable } from '../../jsonld/nodes.js'
import { Pacer } from '../../query/pacer.js'
import type { CollectionState } from '../catalog/state.js'
import type { Context } from '../engine/context.js'
import { type AllLimits, toLimits } from '../engine/limits.js'
import { NotReady } from '../engine/session.js'
import type { Prepared } from './prepare.js'

type ExpansionStatus = { bytes: Buffer } | { error: unknown } | { pending: Promise<void> }

const MAX_LISTED_TERMS = 10

/** Expands the JSON-LD documents of one database, each once, outside the write queue. */
export class Expansions {
  readonly #statuses = new WeakMap<Prepared, ExpansionStatus>()
  #expander: Promise<Expander> | undefined

  constructor(readonly sources: ContextSources) {}

  /** Starts to expand those of the documents whose expansion has not begun. */
  begin(state: CollectionState, docs: readonly Prepared[]): void {
    const fresh = docs.filter((doc) => !this.#statuses.has(doc))
    if (fresh.length === 0) return
    const pending = this.#expandAll(state, fresh)
    for (const doc of fresh) this.#statuses.set(doc, { pending })
  }

  /**
   * Returns only if every document is expanded. Otherwise throws `NotReady`, for the write queue to handle, or the
   * error of a failed expansion.
   */
  require(state: CollectionState, docs: readonly Prepared[]): void {
    this.begin(state, docs)
    for (const doc of docs) {
      const status = this.#statuses.get(doc)!
      if ('pending' in status) throw new NotReady(status.pending)
      if ('error' in status) throw status.error
    }
  }

  /** Returns a document's expanded form as a stored value. Call it only after `require` has returned. */
  bytesOf(doc: Prepared): Buffer {
    return (this.#statuses.get(doc) as { bytes: Buffer }).bytes
  }

  async nodesOf(doc: JsonObject, limits: AllLimits = toLimits()): Promise<NodeTable> {
    const [expander, pacer] = [await this.#load(), new Pacer(undefined)]
    return new NodeTable((await expander.expand(doc, limits, () => pacer.pause())).expanded)
  }

  #load(): Promise<Expander> {
    this.#expander ??= import('../../jsonld/expand.js').then(({ Expander }) => new Expander(this.sources))
    return this.#expander
  }

  async #expandAll({ context, address, graph }: CollectionState, docs: readonly Prepared[]): Promise<void> {
    const pacer = new Pacer(undefined)
    let done = 0
    try {
      const expander = await this.#load()
      for (const doc of docs) {
        const { expanded, undefinedTerms } = await expander.expand(doc.doc, context.limits, () => pacer.pause())
        this.#statuses.set(doc, { bytes: encodeValue(expanded) })
        done++
        const terms =
          undefinedTerms.slice(0, MAX_LISTED_TERMS).map(quote).join(', ') +
          (undefinedTerms.length > MAX_LISTED_TERMS ? ', …' : '')
        const what = `The JSON-LD document with the reference ${doc.ref} in ${address}`
        if (expanded.length === 0)
          context.logger.warn(
            `${what} expands to nothing, so no query will find it${terms && `. No context defines its terms: ${terms}`}`,
          )
        else if (terms)
          context.logger.warn(`${what} has terms that no context defines, so no query will find them: ${terms}`)
        for (const loss of lossesOf(expanded, graph !== undefined)) context.logger.warn(`${what} ${loss}`)
        await pacer.pause()
      }
    } catch (error) {
      for (const doc of docs.slice(done)) this.#statuses.set(doc, { error })
    }
  }
}

const byContext = new WeakMap<Context, Expansions>()

/** Returns the expansions of an open database. Databases share none, since each has its own contexts. */
export function expansionsOf(context: Context): Expansions {
  return byContext.get(context) ?? byContext.set(context, new Expansions(context.contexts)).get(context)!
}
