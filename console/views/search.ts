import { type CollectionInfo, call, type Entry, inCollection } from '../api.js'
import { type Child, choice, errors, faint, field, fill, h, row, submit, valuesOf, withProgress } from '../parts.js'
import { currentPlace, go, type Place, refresh, remember } from '../place.js'
import { pageNumber, pager, resultsTable } from '../results.js'
import { knownPaths } from '../shape.js'

const PAGE_SIZE = 25

interface DefinedField {
  name: string
  path: string | string[]
  tokenizer?: string
  indexes: string[]
}

export async function searchView(info: CollectionInfo, place: Place): Promise<Child> {
  const c = info.name
  const defined = await call<DefinedField[]>('GET', inCollection(c, 'fields'))
  const fields = defined.filter(({ tokenizer, indexes }) => tokenizer && indexes.length > 0)
  if (fields.length === 0)
    return [faint('Search needs an index of words, and this collection has none yet.'), await indexForm(info)]
  const [{ box, guard }, results] = [errors(), h('div')]
  let latest = 0

  async function search(): Promise<void> {
    const { text = '', field: name, page: given } = currentPlace()
    const [page, mine] = [pageNumber(given), ++latest]
    const chosen = fields.filter((each) => !name || each.name === name)
    const weights = Object.fromEntries(chosen.map((each) => [each.name, 1]))
    const json = {
      field: weights,
      text,
      prefix: true,
      fuzzy: 1,
      match: 'all',
      limit: PAGE_SIZE + 1,
      skip: (page - 1) * PAGE_SIZE,
    }
    const found =
      text.trim() === '' ? undefined : await call<{ entries: Entry[] }>('POST', inCollection(c, 'search'), { json })
    if (mine !== latest) return
    if (!found) return fill(results, faint('The best matches appear as you type. One slip in a word is forgiven.'))
    fill(
      results,
      resultsTable({
        collection: c,
        entries: found.entries.slice(0, PAGE_SIZE),
        leading: chosen.flatMap(({ path }) => path),
      }),
      row(pager(page, found.entries.length > PAGE_SIZE, (other) => go({ ...currentPlace(), page: other }))),
    )
  }

  const update = guard(() => {
    remember({ ...currentPlace(), ...valuesOf(form), page: undefined })
    return search()
  })
  const names = fields.map(({ name }): [string, string] => [name, name])
  const form = h(
    'form',
    { oninput: update, onsubmit: update },
    row(
      field('Words', 'text', { type: 'search', value: place.text, 'data-focus': '' }),
      names.length > 1 && choice('In', 'field', [['', 'every field'], ...names], place.field),
    ),
  )
  await guard(search)()
  return [
    form,
    box,
    results,
    h('details', { class: 'options' }, h('summary', {}, 'Search another path too'), await indexForm(info)),
  ]
}

async function indexForm({ name: c, type }: CollectionInfo): Promise<HTMLElement> {
  const [{ box, guard }, progress] = [errors(), h('div', { role: 'status' })]
  const onsubmit = guard(async ({ target }) => {
    const path = valuesOf(target).path!.trim()
    // The alias leaves the path itself to compare and sort as whole text.
    const alias = `${path.replace(/[^\p{L}\p{N}]+/gu, '_')}_words`
    await withProgress(progress, 'PUT', inCollection(c, 'indexes', alias), {
      fields: [{ path, alias, tokenizer: 'text', transform: ['fold', 'lower'] }],
    })
    refresh()
  })
  const paths = h(
    'datalist',
    { id: 'paths' },
    (await knownPaths(c, type === 'jsonld')).map((value) => h('option', { value })),
  )
  return h(
    'form',
    { onsubmit },
    row(field('Path of the text', 'path', { required: '', list: 'paths' }), submit('Index its words')),
    paths,
    progress,
    box,
  )
}
