// Turns RDF into documents: one for each subject in each graph. A blank node means nothing outside its document, so subjects
// that are joined by blank nodes share one.

import { Grouper } from '../grouper.js'
import type { Gatherer, SourceContext } from '../import-plan.js'
import type { InputText } from '../read/input-text.js'
import { fatal, pastLimit } from '../read/limits.js'
import { NODE_MEMORY } from '../read/memory.js'
import type { SourceRecord } from '../read/record.js'
import type { RdfFormat } from '../read/sniff.js'
import { parseRdf } from './parse.js'
import { type Description, isBlank, nodeKey } from './statements.js'
import { toJsonLd } from './to-json-ld.js'

const MAX_PREFIXES = 200
/** A Map holds no more entries than this. */
const MAX_LINKS = 2 ** 24 - 1

const memoryOf = ({ bytes, statements }: Description): number => 4 * bytes + 3 * NODE_MEMORY * statements.length

/** The statements of one subject in one graph, or of several that are joined. Past the limit on memory, it only counts. */
interface Group {
  readonly collection: string
  readonly parts: Description[]
  memory: number
}

export async function readRdf(text: InputText, base: string | undefined, context: SourceContext): Promise<void> {
  await context.plan.gatherer(Subjects, context).read(text, base, context)
}

/** The statements of all the RDF files of an import. */
class Subjects implements Gatherer {
  readonly #bySubject = new Grouper<Group>()
  readonly #joined = new Grouper<Group>()
  /** A forest of the blank nodes, and the subjects that touch them. Those in one tree share a document. */
  readonly #parents = new Map<string, string>()
  #linkMemory = 0
  /** Prefix names by their IRI, for each collection. */
  readonly #prefixes = new Map<string, Map<string, string>>()
  #files = 0

  constructor(readonly context: SourceContext) {}

  async read(text: InputText, base: string | undefined, context: SourceContext): Promise<void> {
    const { collection, plan } = context
    const prefixes = this.#prefixes.get(collection) ?? new Map<string, string>()
    this.#prefixes.set(collection, prefixes)
    function onPrefix(name: string, iri: string): void {
      const isUsable = /^[a-z](?:[\w.-]{0,99}\w)?$/i.test(name) && /^[a-z][\w+.-]*:[^\s<>"]{0,999}[#/:]$/i.test(iri)
      if (isUsable && prefixes.size < MAX_PREFIXES && !prefixes.has(iri) && ![...prefixes.values()].includes(name))
        prefixes.set(iri, name)
    }
    const syntax = { format: text.format as RdfFormat, base, scope: `b${this.#files++}`, onPrefix }
    for await (const descriptions of parseRdf(text.open(), syntax, context)) {
      for (const part of descriptions) {
        const key = `${JSON.stringify(collection)}${nodeKey(part.graph, part.subject)}`
        for (const term of [part.graph, part.subject, ...part.statements.map(([, object]) => object)])
          if (isBlank(term)) this.#join(key, term, part)
        await this.#bySubject.add(key, { collection, parts: [part], memory: memoryOf(part) }, memoryOf(part))
      }
    }
    const named = Object.fromEntries(Array.from(prefixes, ([iri, name]) => [name, iri]))
    Object.assign(plan.of(collection).defaults, {
      type: 'jsonld',
      graph: true,
      prefixes: prefixes.size > 0 ? named : undefined,
    })
  }

  #rootOf(key: string): string {
    let root = key
    for (let parent = this.#parents.get(root)!; parent !== root; parent = this.#parents.get(root)!) {
      this.#parents.set(root, this.#parents.get(parent)!)
      root = parent
    }
    return root
  }

  #join(subject: string, blank: string, place: Description): void {
    const { limits } = this.context
    for (const key of [subject, blank]) {
      if (this.#parents.has(key)) continue
      // A slice would keep its whole chunk in memory.
      const copy = Buffer.from(key).toString()
      this.#parents.set(copy, copy)
      this.#linkMemory += NODE_MEMORY / 2 + key.length
      if (this.#linkMemory > limits.recordMemory || this.#parents.size === MAX_LINKS)
        throw fatal(place, pastLimit('recordMemory', limits, 'the links between blank nodes'))
    }
    this.#parents.set(this.#rootOf(blank), this.#parents.get(this.#rootOf(subject))!)
  }

  async *finish(): AsyncGenerator<SourceRecord[]> {
    const { limits, pause } = this.context
    function add(group: Group | undefined, next: Group): Group {
      if (!group) return next
      group.memory += next.memory
      if (group.memory <= limits.recordMemory) for (const part of next.parts) group.parts.push(part)
      return group
    }
    for await (const [key, group] of this.#bySubject.fold(add)) {
      if (!this.#parents.has(key)) yield [this.#recordOf(group)]
      else
        await this.#joined
          .add(`${JSON.stringify(group.collection)}${this.#rootOf(key)}`, group, group.memory)
          .then(pause)
    }
    this.#parents.clear()
    for await (const [, group] of this.#joined.fold(add)) yield [this.#recordOf(group)]
  }

  #recordOf({ collection, parts, memory }: Group): SourceRecord {
    const [{ file, line }, { limits }] = [parts[0]!, this.context]
    if (memory > limits.recordMemory)
      return { file, line, ...pastLimit('recordMemory', limits, 'this subject with all that its blank nodes lead to') }
    const bytes = parts.reduce((sum, part) => sum + part.bytes, 0)
    return { file, line, collection, value: toJsonLd(parts, this.#prefixes.get(collection)!), bytes, memory }
  }

  async close(): Promise<void> {
    await Promise.all([this.#bySubject.close(), this.#joined.close()])
  }
}
