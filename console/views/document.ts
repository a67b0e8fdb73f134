import { type CollectionInfo, call, download, inCollection, path, send } from '../api.js'
import { documentLanguage } from '../document-language.js'
import { editor } from '../editor.js'
import { type JsonObject, parse } from '../json.js'
import {
  button,
  type Child,
  errors,
  field,
  fill,
  type Guard,
  h,
  link,
  row,
  sizeOf,
  submit,
  table,
  valuesOf,
} from '../parts.js'
import { go, type Place, refresh, remember } from '../place.js'
import { sampledPaths } from '../shape.js'
import { historyOf } from './history.js'

/** The document travels as text both ways, so no number is rounded. Without `id` it is a new one. */
export async function documentView(info: CollectionInfo, { id }: Place): Promise<Child> {
  const [c, { box, guard }] = [info.name, errors()]
  const url = id === undefined ? undefined : inCollection(c, 'docs', id)
  const stored = url === undefined ? undefined : await send('GET', `${url}?pretty`)
  const headers: Record<string, string> = stored
    ? { 'if-match': stored.headers.get('etag')! }
    : { 'if-none-match': '*' }
  const original = stored ? await stored.text() : '{\n  \n}'
  let paths: Promise<string[]> | undefined
  const text = editor(
    'Document',
    original,
    documentLanguage(() => (paths ??= sampledPaths(c).catch(() => []))),
  )

  async function save({ target }: Event): Promise<void> {
    const given = valuesOf(target).id
    const own = url ?? (given && inCollection(c, 'docs', given))
    const saved = await call<{ id: string }>(own ? 'PUT' : 'POST', own || inCollection(c, 'docs'), {
      body: text.text(),
      headers: own ? headers : {},
    })
    remember({ c, view: 'document', id: saved.id })
    refresh()
  }
  async function remove(): Promise<void> {
    if (!confirm('Delete this document?')) return
    await send('DELETE', url!, { headers })
    go({ c })
  }

  const doc = parse<JsonObject>(original)
  const iri = info.graph && [doc['@id'], doc.id].find((value) => typeof value === 'string')
  return [
    h(
      'form',
      { onsubmit: guard(save, text.showError), class: 'document' },
      url
        ? h('p', {}, h('code', {}, id), iri && [' · ', link('See it in the graph', { c, view: 'graph', iri })])
        : info.id === 'manual' && row(field('Id', 'id', { required: '' })),
      text.element,
      box,
      row(submit('Save'), url && button('Delete', guard(remove), { class: 'danger' })),
    ),
    url && info.history && (await historyOf(url, guard)),
    url && (await attachmentsOf(url, guard)),
  ]
}

async function attachmentsOf(url: string, guard: Guard): Promise<Child> {
  const at = (name: string): string => `${url}/${path('attachments', name)}`
  const list = h('div')
  async function draw(): Promise<void> {
    const files = await call<{ name: string; type: string; size: number }[]>('GET', `${url}/attachments`)
    const rows = files.map(({ name, type, size }) => [
      name,
      type,
      sizeOf(size),
      h(
        'span',
        { class: 'group' },
        button(
          'Download',
          guard(() => download('GET', at(name), name)),
        ),
        button(
          'Remove',
          guard(() => confirm(`Remove ${name}?`) && send('DELETE', at(name)).then(draw)),
        ),
      ),
    ])
    fill(list, table(['name', 'type', 'size', ''], rows))
  }
  const onchange = guard(async ({ target }) => {
    const input = target as HTMLInputElement
    for (const file of input.files!)
      await send('PUT', at(file.name), {
        body: file,
        headers: { 'content-type': file.type || 'application/octet-stream' },
      })
    input.value = ''
    await draw()
  })
  await draw()
  return [h('h2', {}, 'Attachments'), list, row(field('Attach a file', 'file', { type: 'file', onchange }))]
}
