// Draws the view that the URL names.

import { type CollectionInfo, call, ServerError, TOKEN_KEY } from './api.js'
import { freeEditors } from './editor.js'
import { type Child, fill, h, link, valuesOf } from './parts.js'
import { currentPlace, type Place } from './place.js'
import { collectionsView } from './views/collections.js'
import { documentView } from './views/document.js'
import { graphView } from './views/graph.js'
import { importView } from './views/import.js'
import { indexesView } from './views/indexes.js'
import { maintenanceView } from './views/maintenance.js'
import { queryView } from './views/query.js'
import { searchView } from './views/search.js'
import { shapeView } from './views/shape.js'

const TABS: [view: string, label: string, draw: (info: CollectionInfo, place: Place) => Child | Promise<Child>][] = [
  ['query', 'Query', queryView],
  ['shape', 'Shape', shapeView],
  ['search', 'Search', searchView],
  ['graph', 'Graph', graphView],
  ['indexes', 'Indexes', indexesView],
  ['import', 'Import', importView],
  ['document', 'New document', documentView],
]

const main = document.querySelector('main')!
const menu = document.querySelector('#menu')!

function problemOf(error: unknown): HTMLElement {
  const needsToken = error instanceof ServerError && error.problem.code === 'UNAUTHORIZED'
  if (needsToken) menu.setAttribute('aria-expanded', 'true')
  return h(
    'p',
    { role: 'alert', class: 'error' },
    needsToken ? 'Give a token that allows this.' : (error as Error).message,
  )
}

async function pageFor(place: Place, infos: CollectionInfo[]): Promise<Child> {
  const { c, view = 'query', where, params, sort, columns } = place
  if (view === 'maintenance') return maintenanceView()
  const [info, tab] = [infos.find(({ name }) => name === c), TABS.find(([name]) => name === view)]
  if (c !== undefined && !info)
    return [
      h('p', { role: 'alert', class: 'error' }, `There is no collection "${c}", or you need a token to see it.`),
      collectionsView(infos),
    ]
  if (!info || !tab) return collectionsView(infos)
  const tabs = TABS.filter(([name]) => name !== 'graph' || info.graph).map(([name, label]) =>
    link(
      label,
      { c, view: name, ...((name === 'query' || name === 'shape') && { where, params, sort, columns }) },
      { 'aria-current': name === view && place.id === undefined && 'page' },
    ),
  )
  const content = await Promise.resolve(tab[2](info, place)).catch(problemOf)
  return [h('header', {}, h('h1', {}, info.name), h('div', { class: 'tabs' }, tabs)), content]
}

async function listCollections(): Promise<CollectionInfo[]> {
  const infos = await call<CollectionInfo[]>('GET', 'collections')
  const { c } = currentPlace()
  const items = infos.map(({ name, count }) =>
    h(
      'li',
      {},
      link(
        [h('span', {}, name), h('span', { class: 'faint', 'aria-hidden': 'true' }, count.toLocaleString())],
        { c: name },
        { 'aria-current': name === c && 'true' },
      ),
    ),
  )
  fill(document.querySelector('#collections')!, items)
  return infos
}

let latest: Place | undefined
async function show(): Promise<void> {
  const place = currentPlace()
  latest = place
  menu.setAttribute('aria-expanded', 'false')
  main.setAttribute('aria-busy', 'true')
  const page = await listCollections()
    .then((infos) => pageFor(place, infos))
    .catch(problemOf)
  if (latest !== place) return
  const focused = main.contains(document.activeElement) && document.activeElement!.id
  fill(main, page)
  main.removeAttribute('aria-busy')
  freeEditors()
  document.title = place.c ? `${place.c} · Sheaf` : 'Sheaf'
  main.querySelector('.tabs [aria-current]')?.scrollIntoView({ block: 'nearest', inline: 'nearest' })
  // On a phone, focus in an editor would bring up a keyboard that hides the results.
  const input = matchMedia('(pointer: fine)').matches
    ? main.querySelector<HTMLElement>('.cm-content, [data-focus]')
    : undefined
  ;((focused && document.getElementById(focused)) || input || main).focus({ preventScroll: true })
}

document.querySelector('#sign-in')!.addEventListener('submit', (event) => {
  event.preventDefault()
  sessionStorage.setItem(TOKEN_KEY, valuesOf(event.target).token!)
  show()
})
menu.addEventListener('click', () =>
  menu.setAttribute('aria-expanded', String(menu.getAttribute('aria-expanded') !== 'true')),
)
addEventListener('hashchange', show)
addEventListener('collectionschange', () => void listCollections().catch(() => {}))
show()
