// The table of documents, with its choice of columns.

import type { Entry } from './api.js'
import { isObject, type Json, labelOf, normalPath, stepOf, typeOf, valueAt } from './json.js'
import { button, type Child, checkbox, counted, faint, fill, h, link, listOf, row, shortId, table } from './parts.js'
import { currentPlace, remember } from './place.js'
import { valueView } from './value.js'

const DEFAULT_COLUMNS = 8
const MAX_CHOICES = 500
const NAMES_SHOWN = 5
const TIMES: Record<string, 'created' | 'updated'> = { '%created': 'created', '%updated': 'updated' }

export interface ResultsOptions {
  readonly collection: string
  readonly entries: Entry[]
  /** The paths that the query tests or sorts by. They come first. */
  readonly leading: string[]
  readonly sort?: string[]
  /** If it is given, a click on a heading calls it with the new sort. */
  readonly onSort?: (sort: string) => void
}

const cellOf = (entry: Entry, path: string): Json | undefined =>
  Object.hasOwn(TIMES, path) ? entry[TIMES[path]!] : valueAt(entry.doc, path)

export function resultsTable({ collection: c, entries, leading, sort = [], onSort }: ResultsOptions): HTMLElement {
  if (entries.length === 0) return faint('No document matches.')
  const chosen = listOf(currentPlace().columns)
  const first = leading
    .map((path) => (Object.hasOwn(TIMES, path) ? path : normalPath(path)))
    .filter((path) => entries.some((entry) => cellOf(entry, path) !== undefined))
  // A context is the same in most documents, so it goes last.
  const keys = entries.flatMap(({ doc }) => Object.keys(doc)).sort((a, b) => +(a === '@context') - +(b === '@context'))
  const all = [...new Set([...first, ...chosen, ...keys.map(stepOf)])].filter(Boolean)
  const shown = new Set(
    chosen.length > 0 ? [...first, ...chosen] : all.slice(0, Math.max(DEFAULT_COLUMNS, first.length + 2)),
  )
  const isNumeric = (path: string): boolean =>
    entries.every((entry) => /number|null/.test(typeOf(cellOf(entry, path) ?? null)))
  const [grid, summary] = [h('div'), h('summary')]

  function heading(path: string, label: string, numeric = false): HTMLElement {
    const order = sort[0] === path ? 'ascending' : sort[0] === `-${path}` ? 'descending' : undefined
    // Objects have no order, so a column that holds nothing else cannot be sorted.
    const values = entries.flatMap((entry) => [cellOf(entry, path) ?? []].flat() as Json[])
    const text =
      onSort && (values.length === 0 || !values.every(isObject))
        ? button(label, () => onSort(order === 'ascending' ? `-${path}` : path), { title: 'Sort by this column' })
        : label
    return h('th', { 'aria-sort': order, class: numeric && 'numeric' }, text)
  }

  function draw(): void {
    const columns = all.filter((path) => shown.has(path)).map((path) => ({ path, numeric: isNumeric(path) }))
    const hasScores = entries[0]!.score !== undefined
    const cells = (entry: Entry): Child[] => [
      link(shortId(entry.id), { c, view: 'document', id: entry.id }, { class: 'id' }),
      ...(hasScores ? [entry.score!.toFixed(2)] : []),
      ...columns.map(({ path, numeric }) => h('td', { class: numeric && 'numeric' }, valueView(cellOf(entry, path)))),
    ]
    const headings = columns.map(({ path, numeric }) =>
      heading(path, path === '\\%id' ? '"%id"' : labelOf(path), numeric),
    )
    fill(grid, table([heading('%id', '%id'), ...(hasScores ? ['%score'] : []), ...headings], entries.map(cells)))
    const hidden = all.filter((path) => !shown.has(path))
    const names = hidden.slice(0, NAMES_SHOWN).map(labelOf).join(', ') + (hidden.length > NAMES_SHOWN ? ', …' : '')
    fill(
      summary,
      `Columns: ${hidden.length === 0 ? `all ${counted(all.length, 'field')}` : `${columns.length} of ${all.length}`}`,
      hidden.length > 0 && h('span', { class: 'faint' }, ` · hidden: ${names}`),
    )
  }

  function choose(path: string, isShown: boolean): void {
    if (isShown) shown.add(path)
    else shown.delete(path)
    remember({ ...currentPlace(), columns: all.filter((each) => shown.has(each)).join() })
    draw()
  }

  const boxes = all.slice(0, MAX_CHOICES).map((path) =>
    checkbox(labelOf(path), path, {
      checked: shown.has(path),
      onchange: ({ target }: Event) => choose(path, (target as HTMLInputElement).checked),
    }),
  )
  function showAll(): void {
    for (const box of boxes) box.querySelector('input')!.checked = true
    for (const path of all.slice(0, MAX_CHOICES)) shown.add(path)
    choose(all[0]!, true)
  }
  draw()
  return h('div', {}, h('details', { class: 'columns' }, summary, row(boxes, button('Show all', showAll))), grid)
}

/** Returns the buttons for the pages before and after this one, which counts from 1. */
export function pager(page: number, hasNext: boolean, turnTo: (page: string | undefined) => void): Child {
  const to = (other: number) => () => turnTo(other > 1 ? String(other) : undefined)
  return (
    (page > 1 || hasNext) &&
    h(
      'span',
      { class: 'group' },
      button('‹', to(page - 1), { 'aria-label': 'Previous page', id: 'previous', disabled: page <= 1 }),
      button('›', to(page + 1), { 'aria-label': 'Next page', id: 'next', disabled: !hasNext }),
    )
  )
}

export const pageNumber = (text: string | undefined): number => Math.max(Math.floor(Number(text)) || 1, 1)
