// Indexes verifiable credentials by issuer, type and subject, whichever version of the context each was written with.

import { open } from 'sheafdb'

const EXAMPLE = 'https://example.org/vocabulary#'
const db = await open('memory:', { contexts: { 'https://example.org/context': { '@context': { '@vocab': EXAMPLE } } } })
const wallet = await db.createCollection('wallet', { type: 'jsonld', prefixes: { ex: EXAMPLE } })
await wallet.addIndex({ name: 'issuer_type', fields: ['cred:issuer', '@type'] })
await wallet.addIndex({ name: 'subject', fields: [{ path: 'cred:credentialSubject/@id', alias: 'subject' }] })

const credential = (context, type, issuer, subject) => ({
  '@context': [`https://www.w3.org/${context}`, 'https://example.org/context'],
  type: ['VerifiableCredential', type],
  issuer,
  credentialSubject: { id: subject },
})
await wallet.insertMany([
  credential('2018/credentials/v1', 'Degree', 'did:example:university', 'did:example:1'),
  credential('ns/credentials/v2', 'Degree', { id: 'did:example:university', name: 'The University' }, 'did:example:2'),
  credential('ns/credentials/v2', 'Licence', 'did:example:registry', 'did:example:1'),
])

for (const query of [
  '(and (eq cred:issuer did:example:university) (eq @type ex:Degree))',
  '(eq subject did:example:1)',
]) {
  const { indexes } = await wallet.explain(query)
  const found = await wallet.find(query, { sort: ['subject', '@type'] })
  console.log(
    `${query} uses ${indexes}: ${found.map(({ doc }) => `${doc.type[1]} of ${doc.credentialSubject.id}`).join(', ')}`,
  )
}
await db.close()
