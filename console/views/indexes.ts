import { type CollectionInfo, call, inCollection, queryString, send } from '../api.js'
import { isObject, type Json, parse, textOf } from '../json.js'
import {
  button,
  type Child,
  checkbox,
  errors,
  faint,
  field,
  h,
  listOf,
  row,
  submit,
  table,
  valuesOf,
  withProgress,
} from '../parts.js'
import { refresh } from '../place.js'

function fieldView(given: Json): HTMLElement {
  const { path, ...settings } = isObject(given) ? given : { path: given }
  const words = (value: Json | undefined): string => [value].flat().map(textOf).join(', ')
  const said = Object.entries(settings).map(([name, value]) => (value === true ? name : `${name}: ${words(value)}`))
  return h('div', {}, h('code', {}, words(path)), ' ', h('span', { class: 'faint' }, said.join(' · ')))
}

export async function indexesView({ name: c }: CollectionInfo): Promise<Child> {
  const [{ box, guard }, progress] = [errors(), h('div', { role: 'status' })]
  const indexes = await call<{ name: string; fields: Json[]; unique: boolean; where?: string }[]>(
    'GET',
    inCollection(c, 'indexes'),
  )
  const rows = indexes.map(({ name, fields, unique, where }) => [
    name,
    h('td', { class: 'wraps' }, fields.map(fieldView), unique && faint('unique'), where && faint(`where ${where}`)),
    h(
      'span',
      { class: 'group' },
      button(
        'Rebuild',
        guard(() => withProgress(progress, 'POST', `${inCollection(c, 'reindex')}?${queryString({ index: name })}`)),
      ),
      button(
        'Drop',
        guard(
          () => confirm(`Drop the index ${name}?`) && send('DELETE', inCollection(c, 'indexes', name)).then(refresh),
        ),
      ),
    ),
  ])
  const onsubmit = guard(async ({ target }) => {
    const { name, fields = '', unique } = valuesOf(target)
    await withProgress(progress, 'PUT', inCollection(c, 'indexes', name!), {
      fields: /^\s*\[/.test(fields) ? parse(fields) : listOf(fields),
      unique: Boolean(unique),
    })
    refresh()
  })
  const inputs = [
    field('Name', 'name', { required: '' }),
    field('Fields', 'fields', { required: '', placeholder: 'city, age, or a JSON list' }),
    checkbox('Unique', 'unique'),
  ]
  return [
    table(['name', 'fields', ''], rows, 'This collection has no indexes.'),
    h('h2', {}, 'New index'),
    h('form', { onsubmit }, row(inputs, submit('Add index'))),
    progress,
    box,
  ]
}
