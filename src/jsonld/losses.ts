// Finds what an expanded document says that its quads, or the queries on it, will not show.

import { isObject, type JsonValue } from '../document/value.js'
import { quote } from '../errors.js'
import { isAbsoluteIri } from './vocabulary.js'

const MAX_EXAMPLES = 10
/** These are other vocabularies to RDF, though their authors meant schema.org. */
const ALMOST_SCHEMA_ORG = /^https?:\/\/(?:www\.schema\.org\/?|schema\.org(?=[A-Za-z]+$))/

interface Losses {
  /** The ids and datatypes that are no absolute IRIs, and "@direction" if it occurs. */
  readonly dropped: Set<string>
  readonly misspelt: Set<string>
}

function collect(value: JsonValue, losses: Losses): void {
  if (Array.isArray(value)) for (const item of value) collect(item, losses)
  if (!isObject(value)) return
  const add = (set: Set<string>, text: string): void => void (set.size < MAX_EXAMPLES && set.add(text))
  for (const key in value) {
    const member = value[key]!
    if (key === '@direction') add(losses.dropped, key)
    else if (key === '@id' && !(typeof member === 'string' && (member.startsWith('_:') || isAbsoluteIri(member))))
      add(losses.dropped, String(member ?? '@…'))
    for (const iri of key === '@type' ? [member].flat() : [key]) {
      const start = typeof iri === 'string' && iri.includes('schema.org') && ALMOST_SCHEMA_ORG.exec(iri)?.[0]
      if (start) add(losses.misspelt, start)
    }
    if (key !== '@value') collect(member, losses)
  }
}

/** Returns the ends of warnings that start with the name of a document. Lost statements matter only where there is a graph. */
export function lossesOf(expanded: JsonValue, hasGraph: boolean): string[] {
  const losses: Losses = { dropped: new Set(), misspelt: new Set() }
  collect(expanded, losses)
  const warnings: string[] = []
  if (hasGraph && losses.dropped.size > 0)
    warnings.push(
      `loses statements in the graph, which holds neither a direction nor an id that is relative or has a space: ${[...losses.dropped].map(quote).join(', ')}.`,
    )
  if (losses.misspelt.size > 0)
    warnings.push(
      `misspells schema.org as ${[...losses.misspelt].map(quote).join(', ')}, so a query for schema: will not match it. The vocabulary is "https://schema.org/".`,
    )
  return warnings
}
