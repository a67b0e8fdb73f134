import { call, parse, path, send } from './api.js'
import { button, errors, field, h, listOf, refresh, row, submit, table, withProgress } from './parts.js'

export async function indexesView({ name: c }) {
  const { box, guard } = errors()
  const progress = h('div', { role: 'status' })
  const at = (...steps) => path('collections', c, ...steps)
  const rows = (await call('GET', at('indexes'))).map(({ name, fields, unique }) => [
    name,
    fields,
    unique ? 'unique' : '',
    button(
      'Rebuild',
      guard(() => withProgress(progress, 'POST', `${at('reindex')}?${new URLSearchParams({ index: name })}`)),
    ),
    button(
      'Drop',
      guard(() => confirm(`Drop the index ${name}?`) && send('DELETE', at('indexes', name)).then(refresh)),
    ),
  ])
  const onsubmit = guard(async ({ target }) => {
    const { name, fields, unique } = Object.fromEntries(new FormData(target))
    await withProgress(progress, 'PUT', at('indexes', name), {
      fields: /^\s*\[/.test(fields) ? parse(fields) : listOf(fields),
      unique: Boolean(unique),
    })
    refresh()
  })
  const inputs = [
    field('Name', 'name', { required: '' }),
    field('Fields', 'fields', { required: '', placeholder: 'city, age    or a JSON list' }),
    field('Unique', 'unique', { type: 'checkbox' }),
  ]
  return h(
    'div',
    {},
    table(['name', 'fields', '', '', ''], rows),
    h('form', { onsubmit }, row(inputs, submit('Add index'))),
    progress,
    box,
  )
}
