import { createRequire } from 'node:module'
import schemaOrg from './schema-org-terms.json' with { type: 'json' }
import { KNOWN_PREFIXES, SCHEMA } from './vocabulary.js'

const require = createRequire(import.meta.url)

const SCHEMA_ORG =
  /^https?:\/\/(?:www\.)?schema\.org(?:\/(?:docs\/jsonldcontext\.json(?:ld)?|version\/latest\/schemaorgcontext\.jsonld)?)?$/
const ACTIVITY_STREAMS = /^https?:\/\/www\.w3\.org\/ns\/activitystreams(?:#|\.jsonld)?$/

/** Returns the bundled context document for a URL, or undefined if there is none. */
export function bundledContext(url: string): unknown {
  if (SCHEMA_ORG.test(url)) return schemaOrgContext()
  if (ACTIVITY_STREAMS.test(url)) return require('activitystreams-context')
  return require('@digitalbazaar/credentials-context').contexts.get(url) ?? require('did-context').contexts.get(url)
}

function schemaOrgContext(): object {
  const { rdf, rdfs, xsd } = KNOWN_PREFIXES
  const context: Record<string, unknown> = {
    '@vocab': SCHEMA,
    type: '@type',
    id: '@id',
    schema: SCHEMA,
    rdf,
    rdfs,
    xsd,
  }
  for (const [type, terms] of Object.entries(schemaOrg.terms)) {
    const coercion = type === 'plain' ? {} : { '@type': type === '@id' ? type : SCHEMA + type }
    for (const term of terms.split(' ')) context[term] = { '@id': SCHEMA + term, ...coercion }
  }
  return { '@context': context }
}
