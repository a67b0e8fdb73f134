import { didYouMean, invalidQuery, quote } from '../errors.js'
import { expandPrefixed, normalizeSchemaOrg, type Prefixes, RDF_TYPE } from './vocabulary.js'

export interface IriStep {
  readonly iri: string
  readonly reverse: boolean
  readonly repeat: '' | '+' | '*'
}

export interface IriPath {
  readonly steps: readonly IriStep[]
  /** True if the path ends in `@id`, and so yields the IRIs of nodes and no literals. */
  readonly endsInId: boolean
  readonly language?: string
}

const STEP = /(\^?)(?:<([^<>]+)>|(@id|@type)\b|([^\s/<>@^+*]+))([+*]?)(?:@([a-z]+(?:-[a-z0-9]+)*))?(\/(?!$)|$)/iy

/** Parses a path of IRIs joined by "/". Throws INVALID_QUERY if it is malformed or uses an unknown prefix. */
export function parseIriPath(text: string, prefixes: Prefixes): IriPath {
  const fail = (reason: string): never => {
    throw invalidQuery(`The path ${quote(text)} is not valid in a JSON-LD collection: ${reason}`)
  }
  const steps: IriStep[] = []
  if (/(?:^|\/|\^)[a-z]+:\/\//i.test(text.replace(/<[^<>]*>/g, ''))) fail('put a full IRI in angle brackets.')
  for (STEP.lastIndex = 0; ; ) {
    const [, reverse, bracketed, keyword, name, repeat, language, slash] =
      STEP.exec(text) ?? fail('write IRIs such as <http://schema.org/name> or schema:name, joined by "/".')
    if (slash && (keyword === '@id' || language)) fail(`${language ? 'a language' : '@id'} can only come last.`)
    if (keyword === '@id')
      return reverse || repeat || language ? fail('@id takes no marks.') : { steps, endsInId: true }
    const iri = keyword
      ? RDF_TYPE
      : (bracketed ?? expandPrefixed(name!, prefixes) ?? fail(unknownName(name!, prefixes)))
    steps.push({ iri: normalizeSchemaOrg(iri), reverse: reverse === '^', repeat: repeat as IriStep['repeat'] })
    if (!slash) return { steps, endsInId: false, language: language?.toLowerCase() }
  }
}

function unknownName(name: string, prefixes: Prefixes): string {
  if (!name.includes(':'))
    return `${quote(name)} is a bare term, whose meaning depends on a context. Write schema:${name}, or its IRI in angle brackets.`
  const prefix = name.slice(0, name.indexOf(':'))
  return `the prefix ${quote(prefix)} is not known. Add it to the collection's prefixes.${didYouMean(prefix, Object.keys(prefixes))}`
}

/** Returns the normalized text of a path, which uses no prefixes. */
export function formatIriPath({ steps, endsInId, language }: IriPath): string {
  const parts = steps.map(({ iri }) => (iri === RDF_TYPE ? '@type' : `<${iri}>`))
  return [...parts, ...(endsInId ? ['@id'] : [])].join('/') + (language ? `@${language}` : '')
}
