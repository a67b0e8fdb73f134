import { type CollectionInfo, inCollection, send } from '../api.js'
import { type Child, checkbox, choice, errors, field, h, link, row, submit, table, valuesOf } from '../parts.js'
import { go } from '../place.js'
import { dropZone } from './import.js'

const ID_KINDS: [string, string][] = [
  ['ulid', 'generated (ULID)'],
  ['sequence', 'numbered'],
  ['manual', 'given by you'],
  ['hash', 'hash of the content'],
]

export function collectionsView(infos: CollectionInfo[]): Child {
  const { box, guard } = errors()
  const rows = infos.map(({ name, count, type, id }) => [
    link(name, { c: name }),
    h('td', { class: 'numeric' }, count.toLocaleString()),
    type === 'json' ? 'JSON' : 'JSON-LD',
    typeof id === 'string' ? id : id.path,
  ])
  const onsubmit = guard(async ({ target }) => {
    const { name = '', id, history, jsonld } = valuesOf(target)
    if (infos.some((info) => info.name === name)) throw new Error('There is a collection with that name already.')
    await send('PUT', inCollection(name), {
      json: { id, ...(history && { history: true }), ...(jsonld && { type: 'jsonld', graph: true }) },
    })
    go({ c: name })
  })
  const inputs = [
    field('Name', 'name', { required: '' }),
    choice('Ids', 'id', ID_KINDS),
    checkbox('Keep history', 'history'),
    checkbox('JSON-LD', 'jsonld'),
  ]
  return [
    h('h1', {}, 'Collections'),
    table(['name', h('th', { class: 'numeric' }, 'documents'), 'type', 'ids'], rows, 'There are none yet.'),
    h('h2', {}, 'New collection'),
    h('form', { onsubmit }, row(inputs, submit('Create')), box),
    h('h2', {}, 'Import'),
    dropZone(),
  ]
}
