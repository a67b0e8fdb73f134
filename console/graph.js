import { call, path } from './api.js'
import { errors, field, h, hashOf, link, row, shortId, submit, table, textOf } from './parts.js'

export async function graphView({ name: c }, { iri }) {
  const { box, guard } = errors()
  const statements = h('div', {})
  const cells = ({ predicate, value, datatype, language, documents }) => [
    predicate,
    (datatype ?? language)
      ? textOf(value) + (language ? ` @${language}` : '')
      : link(value, { c, view: 'graph', iri: value }),
    h(
      'span',
      {},
      documents.flatMap((id) => [link(shortId(id), { c, view: 'document', id }), ' ']),
    ),
  ]
  if (iri) {
    await guard(async () => {
      const node = await call('GET', `${path('collections', c, 'graph', 'node')}?${new URLSearchParams({ iri })}`)
      statements.append(table(['property', 'value', 'said by'], node.statements.map(cells)))
    })()
  }
  const onsubmit = guard(({ target }) => {
    location.hash = hashOf({ c, view: 'graph', iri: target.iri.value })
  })
  return h(
    'div',
    {},
    h('form', { onsubmit }, row(field('IRI', 'iri', { value: iri, placeholder: 'schema:Book' }), submit('Look up'))),
    box,
    statements,
  )
}
