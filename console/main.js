import { call } from './api.js'
import { documentView } from './document.js'
import { graphView } from './graph.js'
import { indexesView } from './indexes.js'
import { maintenanceView } from './maintenance.js'
import { h, link, table } from './parts.js'
import { queryView } from './query.js'

const VIEWS = new Map(
  Object.entries({ query: queryView, document: documentView, indexes: indexesView, graph: graphView }),
)
const main = document.querySelector('main')

async function pageFor(place, infos) {
  const { c, view = 'query' } = place
  if (view === 'maintenance') return [h('h1', {}, 'Maintenance'), maintenanceView()]
  const info = infos.find(({ name }) => name === c)
  if (!info || !VIEWS.has(view)) {
    const rows = infos.map(({ name, count, type, id }) => [
      link(name, { c: name }),
      count.toLocaleString(),
      type,
      id.path ?? id,
    ])
    return [
      h('h1', {}, 'Collections'),
      table(['name', 'documents', 'type', 'ids'], rows, 'None yet. sheaf import makes one.'),
    ]
  }
  const tabs = [
    ['Query', 'query'],
    ['New document', 'document'],
    ['Indexes', 'indexes'],
    ...(info.graph ? [['Graph', 'graph']] : []),
  ]
  const current = (name) => name === view && place.id === undefined && 'page'
  return [
    h('h1', {}, c),
    h(
      'div',
      { class: 'tabs' },
      tabs.map(([text, name]) => link(text, { c, view: name }, { 'aria-current': current(name) })),
    ),
    await VIEWS.get(view)(info, place),
  ]
}

let latest
async function show() {
  const place = Object.fromEntries(new URLSearchParams(location.hash.slice(1)))
  latest = place
  let page
  try {
    const infos = await call('GET', 'collections')
    const items = infos.map(({ name, count }) =>
      h(
        'li',
        {},
        link(name, { c: name }, { 'aria-current': name === place.c && 'true' }),
        h('span', { class: 'faint' }, count.toLocaleString()),
      ),
    )
    document.querySelector('#collections').replaceChildren(...items)
    page = await pageFor(place, infos)
  } catch (error) {
    page = [
      h(
        'p',
        { role: 'alert', class: 'error' },
        error.code === 'UNAUTHORIZED' ? 'Give a token that allows this.' : error.message,
      ),
    ]
  }
  if (latest !== place) return
  main.replaceChildren(...page)
  ;(main.querySelector('textarea') ?? main).focus()
}

document.querySelector('#sign-in').onsubmit = (event) => {
  event.preventDefault()
  sessionStorage.setItem('sheaf-token', event.target.token.value)
  show()
}
addEventListener('hashchange', show)
show()
