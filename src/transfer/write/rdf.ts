// Writes quads in the four syntaxes of RDF. Every literal keeps its lexical form. The writer of the n3 package is not used,
// because it writes an IRI such as <geo:1,2> as a prefixed name if there is a prefix "geo".

import type * as Rdf from '@rdfjs/types'
import { option } from '../../advice.js'
import { invalidArgument } from '../../errors.js'
import type { RdfFormat } from '../read/sniff.js'

const XSD = 'http://www.w3.org/2001/XMLSchema#'
const RDF_TYPE = 'http://www.w3.org/1999/02/22-rdf-syntax-ns#type'
const SHORT: Record<string, string> = { '"': '\\"', '\\': '\\\\', '\n': '\\n', '\r': '\\r' }

const byCode = (character: string): string =>
  `\\u${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`

const bracketed = (iri: string): string => `<${iri.replace(/[\p{Cc} <>"{}|^`\\]/gu, byCode)}>`

/** `names` gives the prefix for a namespace. */
function termText(term: Rdf.Term, names?: ReadonlyMap<string, string>): string {
  if (term.termType === 'BlankNode') return `_:${term.value}`
  if (term.termType !== 'Literal') {
    const end = Math.max(...[...'#/:'].map((mark) => term.value.lastIndexOf(mark))) + 1
    const [name, local] = [names?.get(term.value.slice(0, end)), term.value.slice(end)]
    return name !== undefined && /^\w[\w-]*$/.test(local) ? `${name}:${local}` : bracketed(term.value)
  }
  const text = `"${term.value.replace(/[\p{Cc}\p{Cs}"\\]/gu, (character) => SHORT[character] ?? byCode(character))}"`
  if (term.language) return `${text}@${term.language.replace(/[^a-z0-9-]/gi, '-')}`
  return term.datatype.value === `${XSD}string` ? text : `${text}^^${termText(term.datatype, names)}`
}

/** Yields the text of quads. Throws INVALID_ARGUMENT at a named graph, if the format has none. */
export async function* formatQuads(
  quads: AsyncIterable<Rdf.Quad>,
  format: RdfFormat,
  prefixes: Readonly<Record<string, string>> = {},
): AsyncGenerator<string> {
  const isLines = format === 'nquads' || format === 'ntriples'
  const usable = Object.entries({ xsd: XSD, ...prefixes }).filter(([name]) => /^[a-z](?:[\w.-]*[\w-])?$/i.test(name))
  const names = isLines ? undefined : new Map(usable.map(([name, iri]) => [iri, name]))
  for (const [iri, name] of names ?? []) yield `@prefix ${name}: ${bracketed(iri)} .\n`
  let [openGraph, openSubject] = ['', '']
  for await (const quad of quads) {
    const graph = quad.graph.termType === 'DefaultGraph' ? '' : termText(quad.graph, names)
    if (graph !== '' && (format === 'turtle' || format === 'ntriples')) {
      const other = option({ format: isLines ? 'nquads' : 'trig' })
      throw invalidArgument(`The collection has named graphs, which this format cannot hold. Give ${other}.`)
    }
    const [subject, object] = [termText(quad.subject, names), termText(quad.object, names)]
    const predicate = !isLines && quad.predicate.value === RDF_TYPE ? 'a' : termText(quad.predicate, names)
    if (isLines) yield `${subject} ${predicate} ${object} ${graph && `${graph} `}.\n`
    else if (graph === openGraph && subject === openSubject) yield ` ;\n    ${predicate} ${object}`
    else {
      const change = graph === openGraph ? '\n' : `${openGraph && '}\n'}\n${graph && `${graph} {\n`}`
      yield `${openSubject && ' .\n'}${change}${subject} ${predicate} ${object}`
      ;[openGraph, openSubject] = [graph, subject]
    }
  }
  yield `${openSubject && ' .\n'}${openGraph && '}\n'}`
}
