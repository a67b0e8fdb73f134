import { type CollectionInfo, call, type Entry, inCollection, queryString, ServerError } from '../api.js'
import type { Json } from '../json.js'
import { type Child, faint, field, h, link, row, shortId, submit, table, valuesOf } from '../parts.js'
import { go, type Place } from '../place.js'
import { pageNumber } from '../results.js'
import { valueView } from '../value.js'

const LINKS_PER_PAGE = 12
// biome-ignore format: a table
const USUAL_PREFIXES = [
  ['rdf', 'http://www.w3.org/1999/02/22-rdf-syntax-ns#'], ['rdfs', 'http://www.w3.org/2000/01/rdf-schema#'],
  ['schema', 'http://schema.org/'], ['schema', 'https://schema.org/'], ['cred', 'https://www.w3.org/2018/credentials#'],
] as const

interface Statement {
  predicate: string
  value: Json
  datatype?: string
  language?: string
  documents: string[]
}

export async function graphView(info: CollectionInfo, place: Place): Promise<Child> {
  function onsubmit(event: Event): void {
    event.preventDefault()
    go({ c: info.name, view: 'graph', iri: valuesOf(event.target).iri!.trim() })
  }
  const form = h(
    'form',
    { onsubmit },
    row(field('IRI', 'iri', { value: place.iri, placeholder: 'schema:Book' }), submit('Look up')),
  )
  return [form, await (place.iri ? nodeOf(info, fullIri(info, place.iri), pageNumber(place.page)) : someNodes(info))]
}

function nameOf({ prefixes = {} }: CollectionInfo, iri: string): string {
  const [name, start] = [...Object.entries(prefixes), ...USUAL_PREFIXES].find(([, each]) => iri.startsWith(each)) ?? []
  return name ? `${name}:${iri.slice(start!.length)}` : iri.startsWith('_:') ? `_:…${iri.slice(-6)}` : iri
}

function fullIri({ prefixes = {} }: CollectionInfo, text: string): string {
  const [name, start] =
    [...Object.entries(prefixes), ...USUAL_PREFIXES].find(([each]) => text.startsWith(`${each}:`)) ?? []
  return name ? start + text.slice(name.length + 1) : text
}

/** Returns a node's name without its scheme, and with places to break the line. */
const captionOf = (info: CollectionInfo, iri: string): Child =>
  nameOf(info, iri)
    .replace(/^https?:\/\//, '')
    .split(/(?<=[/#])/)
    .map((part) => [part, h('wbr')])

const nodeLink = (info: CollectionInfo, iri: string): HTMLElement =>
  link(captionOf(info, iri), { c: info.name, view: 'graph', iri }, { class: 'node', title: iri })

async function someNodes(info: CollectionInfo): Promise<Child> {
  const { entries } = await call<{ entries: Entry[] }>('POST', inCollection(info.name, 'query'), {
    json: { limit: 20 },
  })
  // A document may shorten its IRI by its own context, so the server is asked what each one means.
  const values = await call<Json[]>('POST', inCollection(info.name, 'distinct'), {
    json: { path: '@id', where: '(id ?ids)', params: { ids: entries.map(({ id }) => id) } },
  })
  const iris = values.filter((iri) => typeof iri === 'string').slice(0, 20)
  return iris.length > 0 && [faint('Or start from one of these.'), row(iris.map((iri) => nodeLink(info, iri)))]
}

async function nodeOf(info: CollectionInfo, given: string, pages: number): Promise<Child> {
  const [c, shown] = [info.name, pages * LINKS_PER_PAGE]
  const ask = <T>(what: string, args: Record<string, string>): Promise<T> =>
    call('GET', `${inCollection(c, 'graph', what)}?${queryString(args)}`)
  const { iri, statements } = await ask<{ iri: string; statements: Statement[] }>('node', { iri: given }).catch(
    (error) =>
      error instanceof ServerError && error.problem.code === 'NOT_FOUND'
        ? { iri: given, statements: [] }
        : Promise.reject(error),
  )
  const incoming = await ask<{ subject: string; predicate: string }[]>('incoming', {
    iri,
    limit: String(shown + 1),
  })
  if (statements.length + incoming.length === 0) return faint('Nothing is said of this node, and nothing links to it.')
  const isLiteral = ({ datatype, language }: Statement): boolean => (datatype ?? language) !== undefined
  const edge = (predicate: string): HTMLElement =>
    h('span', { class: 'edge', title: predicate }, nameOf(info, predicate))
  const side = (label: string, kind: string, links: Child[]): HTMLElement =>
    h(
      'ul',
      { class: kind, 'aria-label': label },
      links.slice(0, shown).map((each) => h('li', {}, each)),
      links.length > shown && h('li', {}, link('Show more', { c, view: 'graph', iri, page: String(pages * 4) })),
    )
  const outgoing = statements.filter((each) => !isLiteral(each))
  const rows = statements
    .filter(isLiteral)
    .map(({ predicate, value, language, documents }) => [
      nameOf(info, predicate),
      [valueView(value), language && h('span', { class: 'faint' }, ` @${language}`)],
      documents.map((id) => [link(shortId(id), { c, view: 'document', id }, { class: 'id' }), ' ']),
    ])
  return [
    h(
      'div',
      { class: 'drawing' },
      side(
        'Links to this node',
        'incoming',
        incoming.map(({ subject, predicate }) => [nodeLink(info, subject), edge(predicate)]),
      ),
      h('strong', { class: 'node centre', title: iri }, captionOf(info, iri)),
      side(
        'Links from this node',
        'outgoing',
        outgoing.map(({ predicate, value }) => [edge(predicate), nodeLink(info, String(value))]),
      ),
    ),
    h('h2', {}, 'Values'),
    table(['property', 'value', 'said by'], rows),
  ]
}
