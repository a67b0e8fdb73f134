import type * as Rdf from '@rdfjs/types'

const XSD_STRING = 'http://www.w3.org/2001/XMLSchema#string'
const SHORT: Record<string, string> = { '"': '\\"', '\\': '\\\\', '\n': '\\n', '\r': '\\r' }

const byCode = (character: string): string =>
  `\\u${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`

function termText(term: Rdf.Term): string {
  if (term.termType === 'BlankNode') return `_:${term.value}`
  if (term.termType !== 'Literal') return `<${term.value.replace(/[\p{Cc} <>"{}|^`\\]/gu, byCode)}>`
  const text = `"${term.value.replace(/[\p{Cc}\p{Cs}"\\]/gu, (character) => SHORT[character] ?? byCode(character))}"`
  if (term.language) return `${text}@${term.language.replace(/[^a-z0-9-]/gi, '-')}`
  return term.datatype.value === XSD_STRING ? text : `${text}^^${termText(term.datatype)}`
}

/** Returns a quad as one line of N-Quads. */
export function nquadOf({ subject, predicate, object, graph }: Rdf.Quad): string {
  return `${[subject, predicate, object, ...(graph.termType === 'DefaultGraph' ? [] : [graph])].map(termText).join(' ')} .\n`
}
