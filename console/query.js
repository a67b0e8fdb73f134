import { call, parse, path } from './api.js'
import { button, editor, errors, field, h, hashOf, link, listOf, row, shortId, submit, table } from './parts.js'

const PAGE = 25
const COLUMNS = 12

/** The text of a plan has each stage above those that feed it, two spaces further in. */
function planTree(text) {
  const lines = text.split('\n')
  const stages = lines.splice(
    0,
    lines.findLastIndex((line) => /^read \d/.test(line)),
  )
  const lists = [h('ul', { class: 'plan', 'aria-label': 'Plan' })]
  for (const stage of stages) {
    const depth = stage.search(/\S/) / 2
    lists[depth + 1] = h('ul', {})
    lists[depth].append(h('li', {}, h('code', {}, stage.trim()), lists[depth + 1]))
  }
  return [lists[0], ...lines.map((line) => h('p', { class: 'faint' }, line))]
}

function resultTable(c, entries) {
  const keys = [...new Set(entries.flatMap(({ doc }) => Object.keys(doc)))].slice(0, COLUMNS)
  const cells = ({ id, doc }) => [
    link(shortId(id), { c, view: 'document', id }),
    ...keys.map((key) => (Object.hasOwn(doc, key) ? doc[key] : '')),
  ]
  return table(['id', ...keys], entries.map(cells), 'No document matches.')
}

export function queryView({ name: c }, place) {
  const { box, guard } = errors()
  const text = editor('where', 3, place.where ?? '', '(and (eq city London) (gte age 30))    Ctrl+Enter runs it')
  const [plan, results] = [h('div', {}), h('div', {})]
  let [asJson, runs] = [false, 0]

  async function run(after) {
    const given = Object.fromEntries(new FormData(form))
    const json = {
      where: given.where.trim() ? given.where : undefined,
      params: parse(given.params || '{}'),
      sort: listOf(given.sort),
      limit: PAGE,
      after,
    }
    const mine = ++runs
    history.replaceState(null, '', hashOf({ c, ...given }))
    const asked = { json: { ...json, total: true } }
    const [page, explained] = await Promise.all([
      call('POST', path('collections', c, 'query'), asked),
      call('POST', path('collections', c, 'explain'), { json }),
    ])
    if (mine !== runs) return
    const body = h('div', {})
    const toggles = [button('Table', () => draw(false)), button('JSON', () => draw(true))]
    function draw(choice) {
      asJson = choice
      for (const [at, toggle] of toggles.entries()) toggle.setAttribute('aria-pressed', at === Number(asJson))
      body.replaceChildren(asJson ? h('pre', {}, JSON.stringify(page.entries, null, 2)) : resultTable(c, page.entries))
    }
    draw(asJson)
    const next =
      page.next &&
      button(
        'Next page',
        guard(() => run(page.next).then(() => results.querySelector('.row > :last-child').focus())),
      )
    plan.replaceChildren(h('h2', {}, 'Plan'), ...planTree(explained.text))
    results.replaceChildren(h('h2', {}, `Results: ${page.total.toLocaleString()}`), row(toggles, next), body)
  }

  const onsubmit = guard(() => {
    for (const part of [plan, results]) part.replaceChildren()
    return run()
  }, text)
  const form = h(
    'form',
    { onsubmit },
    h('label', {}, 'Query', text),
    box,
    row(
      field('Parameters', 'params', { value: place.params, placeholder: '{"n": 30}' }),
      field('Sort', 'sort', { value: place.sort, placeholder: '-age, name' }),
      submit('Run'),
    ),
  )
  onsubmit()
  return h('div', {}, form, plan, results)
}
