import { type CollectionInfo, call, download, type Entry, inCollection, queryString } from '../api.js'
import { editor } from '../editor.js'
import { labelOf, parse } from '../json.js'
import {
  button,
  type Child,
  errors,
  faint,
  field,
  fill,
  type Guard,
  h,
  link,
  listOf,
  row,
  submit,
  valuesOf,
  withProgress,
} from '../parts.js'
import { currentPlace, go, type Place, refresh } from '../place.js'
import { conditionOf, pathsIn, queryLanguage } from '../query-language.js'
import { pageNumber, pager, resultsTable } from '../results.js'
import { knownPaths } from '../shape.js'

const PAGE_SIZE = 25

interface Explanation {
  text: string
  suggestions?: { name: string; fields: (string | { path: string })[] }[]
}

export async function queryView(info: CollectionInfo, place: Place): Promise<Child> {
  const { box, guard } = errors()
  let paths: Promise<string[]> | undefined
  const text = editor(
    'Query',
    place.where ?? '',
    queryLanguage(info.name, () => (paths ??= knownPaths(info.name, info.type === 'jsonld').catch(() => []))),
  )
  const onsubmit = guard(({ target }) =>
    go({ ...currentPlace(), ...valuesOf(target), where: text.text(), page: undefined }),
  )
  const options = row(
    field('Sort', 'sort', { value: place.sort, placeholder: '-age, name' }),
    field('Parameters', 'params', { value: place.params, placeholder: '{"n": 30}' }),
  )
  const form = h(
    'form',
    { onsubmit },
    h('div', { class: 'query' }, text.element, submit('Run')),
    box,
    h(
      'details',
      { class: 'options', open: place.params !== undefined },
      h('summary', {}, place.sort ? `Sorted by ${place.sort}` : 'Sort and parameters'),
      options,
    ),
  )
  const results = h('div')
  await guard(
    async () => fill(results, await resultsOf(info, place, guard)),
    (error) => setTimeout(() => text.showError(error)),
  )()
  return [form, results]
}

async function resultsOf({ name: c, type, id }: CollectionInfo, place: Place, guard: Guard): Promise<Child> {
  const [page, sort, condition] = [pageNumber(place.page), listOf(place.sort), conditionOf(place.where)]
  const skip = (page - 1) * PAGE_SIZE
  const json = { ...condition, params: parse(place.params || '{}'), sort, limit: PAGE_SIZE, skip }
  const [{ entries, total, next }, explained] = await Promise.all([
    call<{ entries: Entry[]; total: number; next?: string }>('POST', inCollection(c, 'query'), {
      json: { ...json, total: true },
    }),
    call<Explanation>('POST', inCollection(c, 'explain'), { json }),
  ])
  const change = (changes: Place): void => go({ ...currentPlace(), ...changes })
  const show = (label: string, as?: string): HTMLElement =>
    button(label, () => change({ as }), { id: `as-${label}`, 'aria-pressed': String(place.as === as) })
  const asked = {
    [condition.filter ? 'filter' : 'where']: condition.filter ? place.where : condition.where,
    params: place.params,
    sort: sort.join(),
    // An id that does not come from the document would otherwise be lost.
    entries: typeof id === 'string' && id !== 'hash' ? 'true' : undefined,
  }
  const save = (label: string, format: string): HTMLElement =>
    button(
      `↓ ${label}`,
      guard(() =>
        download('GET', `${inCollection(c, 'export')}?${queryString({ ...asked, format })}`, `${c}.${format}`),
      ),
      { 'aria-label': `Download as ${label}` },
    )
  const leading = [...pathsIn(place.where), ...sort.map((path) => path.replace(/^-/, ''))]
  // The keys of a JSON-LD document are not its paths.
  const onSort = type === 'json' ? (by: string) => change({ sort: by, page: undefined }) : undefined
  const range =
    total > PAGE_SIZE && entries.length > 0 && h('span', { class: 'faint' }, `${skip + 1}–${skip + entries.length}`)
  return [
    h(
      'div',
      { class: 'row toolbar' },
      h('h2', {}, `Results: ${total.toLocaleString()}`),
      range,
      pager(page, next !== undefined, (other) => change({ page: other })),
      h('span', { class: 'group push' }, show('Table'), show('JSON', 'json')),
      h('span', { class: 'group' }, save('CSV', 'csv'), save('JSON Lines', 'jsonl')),
    ),
    place.as === 'json'
      ? h('pre', { class: 'panel' }, JSON.stringify(entries, null, 2))
      : entries.length === 0 && total > 0
        ? faint('This page is past the end. ', link('Go to the first', { ...place, page: undefined }))
        : resultsTable({ collection: c, entries, leading, sort, onSort }),
    h('h2', {}, 'Plan'),
    planTree(explained.text),
    indexOffer(c, explained),
  ]
}

/** The text of a plan has each stage above those that feed it, two spaces further in. */
function planTree(text: string): Child {
  const lines = text.split('\n').filter((line) => !line.startsWith('hint: '))
  const stages = lines.splice(
    0,
    lines.findLastIndex((line) => /^read \d/.test(line)),
  )
  const lists = [h('ul', { class: 'plan', 'aria-label': 'Plan' })]
  for (const stage of stages) {
    const depth = stage.search(/\S/) / 2
    lists[depth + 1] = h('ul')
    lists[depth]!.append(h('li', {}, h('code', {}, stage.trim()), lists[depth + 1]))
  }
  return [lists[0], lines.map((line) => faint(line))]
}

function indexOffer(c: string, { suggestions = [] }: Explanation): Child {
  if (suggestions.length === 0) return undefined
  const [{ box, guard }, progress] = [errors(), h('div', { role: 'status' })]
  const build = guard(async () => {
    for (const { name, fields } of suggestions)
      await withProgress(progress, 'PUT', inCollection(c, 'indexes', name), { fields })
    refresh()
  })
  const names = suggestions.map(({ fields }) =>
    fields.map((each) => labelOf(typeof each === 'string' ? each : each.path)).join(', '),
  )
  const offer = h('span', {}, `This query scans. An index on ${names.join(', and one on ')} would serve it.`)
  return h(
    'div',
    { class: 'panel offer' },
    row(offer, button(names.length > 1 ? 'Build the indexes' : 'Build the index', build, { class: 'primary' })),
    progress,
    box,
  )
}
