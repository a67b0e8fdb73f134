import { readNumber } from '../document/number.js'
import type { Scalar } from '../document/value.js'
import { invalidArgument, quote } from '../errors.js'

export const RDF = 'http://www.w3.org/1999/02/22-rdf-syntax-ns#'
export const XSD = 'http://www.w3.org/2001/XMLSchema#'
export const SCHEMA = 'http://schema.org/'
export const RDF_TYPE = `${RDF}type`

/** The IRI that each prefix stands for, such as `{ foaf: 'http://xmlns.com/foaf/0.1/' }`. */
export type Prefixes = Readonly<Record<string, string>>

export const KNOWN_PREFIXES: Prefixes = {
  rdf: RDF,
  rdfs: 'http://www.w3.org/2000/01/rdf-schema#',
  xsd: XSD,
  schema: SCHEMA,
  cred: 'https://www.w3.org/2018/credentials#',
}

export function isAbsoluteIri(text: string): boolean {
  return /^[a-z][a-z0-9+.-]*:\S*$/i.test(text)
}

/** Returns a copy of a caller's prefixes. Throws INVALID_ARGUMENT if a name or an IRI is malformed. */
export function checkPrefixes(prefixes: Prefixes): Prefixes {
  if (typeof prefixes !== 'object' || prefixes === null)
    throw invalidArgument(`prefixes is an object such as { foaf: 'http://xmlns.com/foaf/0.1/' }.`)
  for (const [name, iri] of Object.entries(prefixes)) {
    if (!/^[a-z][\w.-]*$/i.test(name))
      throw invalidArgument(`The prefix ${quote(name)} must be a plain name, without a colon.`)
    if (typeof iri !== 'string' || !isAbsoluteIri(iri) || /[<>"]/.test(iri))
      throw invalidArgument(`The prefix ${quote(name)} must stand for an absolute IRI.`)
  }
  return { ...prefixes }
}

/**
 * Expands a name such as `schema:name` to its IRI. Returns undefined if the text does not start with one of the
 * prefixes.
 */
export function expandPrefixed(text: string, prefixes: Prefixes): string | undefined {
  const colon = text.indexOf(':')
  const name = text.slice(0, colon)
  return colon > 0 && Object.hasOwn(prefixes, name) && !text.startsWith('//', colon + 1)
    ? prefixes[name] + text.slice(colon + 1)
    : undefined
}

/** Returns the IRI that a user's text stands for. The text may be in angle brackets, prefixed or plain. */
export function toIri(text: string, prefixes: Prefixes): string {
  return /^<(.*)>$/.exec(text)?.[1] ?? expandPrefixed(text, prefixes) ?? text
}

/**
 * Rewrites an https IRI of schema.org to http, and returns any other value unchanged. Real contexts use both schemes,
 * so queries treat them as the same.
 */
export function normalizeSchemaOrg<V>(value: V): V | string {
  return typeof value === 'string' && /^https:\/\/schema\.org(?:\/|$)/.test(value) ? `http${value.slice(5)}` : value
}

/**
 * Returns the forms that an IRI may be stored in: both the http and the https form for schema.org, and otherwise only
 * itself.
 */
export function spellingsOf(iri: string): string[] {
  const plain = normalizeSchemaOrg(iri)
  return plain.startsWith(SCHEMA) ? [plain, `https${plain.slice(4)}`] : [iri]
}

const INTEGERS =
  /^(?:(?:non)?(?:Positive|Negative|positive|negative)Integer|integer|long|int|short|byte|unsigned(?:Long|Int|Short|Byte))$/

/**
 * Returns the value that a literal compares as. That is a number or a boolean if the literal has such an XSD type and
 * its text is valid, and otherwise its text.
 */
export function literalValue(text: string, datatype: string | undefined): Scalar {
  if (!datatype?.startsWith(XSD)) return text
  const [type, trimmed] = [datatype.slice(XSD.length), text.trim()]
  if (type === 'boolean') return /^(?:true|false|1|0)$/.test(trimmed) ? trimmed === 'true' || trimmed === '1' : text
  const numeric = type === 'decimal' || type === 'double' || type === 'float' || INTEGERS.test(type)
  return (
    (numeric && /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(trimmed) ? readNumber(trimmed) : undefined) ?? text
  )
}
