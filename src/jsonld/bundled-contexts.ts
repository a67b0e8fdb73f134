// The contexts that need no loader. The build puts those of the packages into the bundle, with their licences.

import { contexts as credentials } from '@digitalbazaar/credentials-context'
import { contexts as dataIntegrity } from '@digitalbazaar/data-integrity-context'
import { contexts as multikey } from '@digitalbazaar/multikey-context'
import { contexts as security } from '@digitalbazaar/security-context'
import { contexts as bitstringStatus } from '@digitalbazaar/vc-bitstring-status-list-context'
import { contexts as statusList } from '@digitalbazaar/vc-status-list-context'
import jws from '@transmute/security-context/contexts/suites/jws-2020-v1.json' with { type: 'json' }
import activityStreams from 'activitystreams-context/context.json' with { type: 'json' }
import { contexts as did } from 'did-context'
import { contexts as ed25519of2018 } from 'ed25519-signature-2018-context'
import { contexts as ed25519of2020 } from 'ed25519-signature-2020-context'
import { contexts as x25519 } from 'x25519-key-agreement-2020-context'
import schemaOrg from './schema-org-terms.json' with { type: 'json' }
import { KNOWN_PREFIXES, SCHEMA } from './vocabulary.js'

const SCHEMA_ORG =
  /^https?:\/\/(?:www\.)?schema\.org(?:\/(?:docs\/jsonldcontext\.json(?:ld)?|version\/latest\/schemaorgcontext\.jsonld)?)?$/
const ACTIVITY_STREAMS = /^https?:\/\/www\.w3\.org\/ns\/activitystreams(?:#|\.jsonld)?$/

/** Returns the bundled context document for a URL, or undefined if there is none. */
export function bundledContext(url: string): unknown {
  if (SCHEMA_ORG.test(url)) return schemaOrgContext()
  return ACTIVITY_STREAMS.test(url) ? activityStreams : (credentials.get(url) ?? did.get(url))
}

/** Returns the context of a suite of signatures, keys or status lists. A program's own loader takes precedence over these. */
export function securityContext(url: string): unknown {
  if (url === 'https://w3id.org/security/suites/jws-2020/v1') return jws
  const packages = [
    security,
    dataIntegrity,
    multikey,
    ed25519of2018,
    ed25519of2020,
    x25519,
    statusList,
    bitstringStatus,
  ]
  return packages.find((contexts) => contexts.has(url))?.get(url)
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
