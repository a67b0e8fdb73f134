import { type CollectionInfo, call, type Entry, inCollection } from '../api.js'
import { labelOf, parse } from '../json.js'
import { type Child, counted, faint, h, link } from '../parts.js'
import type { Place } from '../place.js'
import { conditionOf } from '../query-language.js'
import { type Bar, barsOf, type PathShape, SAMPLE_SIZE, shapeOf } from '../shape.js'

const percent = (part: number, whole: number): string =>
  100 * part < whole ? 'under 1%' : `${Math.floor((100 * part) / whole)}%`

export async function shapeView({ name: c, type }: CollectionInfo, place: Place): Promise<Child> {
  const condition = conditionOf(place.where)
  const json = { ...condition, params: parse(place.params || '{}'), size: SAMPLE_SIZE }
  const { entries } = await call<{ entries: Entry[] }>('POST', inCollection(c, 'sample'), { json })
  const { paths, isCut } = shapeOf(entries)
  const isFiltered = Object.keys(condition).length > 0
  // The keys of a JSON-LD document are not its paths, and a filter cannot be joined to an S-expression.
  const canAdd = type === 'json' && !condition.filter

  function barOf({ label, count, condition: added }: Bar, most: number): HTMLElement {
    const where = condition.where
      ? `(and ${condition.where}${condition.where.includes(';') ? '\n' : ' '}${added})`
      : added
    const parts = [h('span', {}, label.slice(0, 80)), h('span', { class: 'faint' }, count.toLocaleString())]
    const bar = canAdd
      ? link(parts, { ...place, view: undefined, where, page: undefined }, { class: 'bar', title: added.slice(0, 200) })
      : h('div', { class: 'bar' }, parts)
    bar.style.setProperty('--share', `${(100 * count) / most}%`)
    return bar
  }

  function cardOf(shape: PathShape): HTMLElement {
    const { bars, distinct } = barsOf(shape)
    // Values that hardly repeat get short bars, since the commonest of them is not common.
    const most = Math.max(...bars.map(({ count }) => count), shape.documents / 5)
    const total = [...shape.types.values()].reduce((sum, count) => sum + count)
    const types = [...shape.types]
      .sort((a, b) => b[1] - a[1])
      .map(([name, count]) => (count === total ? name : `${name} ${percent(count, total)}`))
    const facts = [
      types.join(', '),
      `in ${percent(shape.documents, entries.length)}`,
      ...(distinct > 0 ? [counted(distinct, 'value')] : []),
    ]
    return h(
      'section',
      { class: 'card', 'aria-label': labelOf(shape.path) },
      h('h3', {}, labelOf(shape.path)),
      faint(facts.join(' · ')),
      bars.map((bar) => barOf(bar, most)),
    )
  }

  const [plain, holders] = [
    paths.filter(({ values }) => values.length > 0),
    paths.filter(({ values }) => values.length === 0),
  ]
  return [
    faint(
      `From a random sample of ${counted(entries.length, 'document')}`,
      isFiltered && [' that match ', h('code', {}, place.where), ' (', link('show all', { c, view: 'shape' }), ')'],
      '.',
      canAdd && entries.length > 0 && ' Click a bar to add its condition to the query.',
      isCut && ' Some deeply nested or rare paths are left out.',
    ),
    h('div', { class: 'cards' }, plain.map(cardOf)),
    holders.length > 0 && [h('h2', {}, 'Objects and empty lists'), h('div', { class: 'cards' }, holders.map(cardOf))],
  ]
}
