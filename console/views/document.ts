import { type CollectionInfo, call, download, inCollection, path, ServerError, send } from '../api.js'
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

interface Draft {
  readonly original: string
  /** The condition on the version that the editing began with. */
  readonly headers: Record<string, string>
  text(): string
}

/** Unsaved edits outlive their view, as when you look at another tab or give a token. */
const drafts = new Map<string, Draft>()
const isEdited = (draft: Draft): boolean => draft.text() !== draft.original
addEventListener('beforeunload', (event) => [...drafts.values()].some(isEdited) && event.preventDefault())

/** The document travels as text both ways, so no number is rounded. Without `id` it is a new one. */
export async function documentView(info: CollectionInfo, { id }: Place): Promise<Child> {
  const [c, { box, guard }] = [info.name, errors()]
  const url = id === undefined ? undefined : inCollection(c, 'docs', id)
  const stored = url === undefined ? undefined : await send('GET', `${url}?pretty`)
  const current = stored ? await stored.text() : '{\n  \n}'
  const key = JSON.stringify([c, id])
  for (const [each, draft] of drafts) if (!isEdited(draft)) drafts.delete(each)
  const draft = drafts.get(key)
  const headers = draft?.headers ?? (stored ? { 'if-match': stored.headers.get('etag')! } : { 'if-none-match': '*' })
  let paths: Promise<string[]> | undefined
  const text = editor(
    'Document',
    draft?.text() ?? current,
    documentLanguage(() => (paths ??= sampledPaths(c).catch(() => []))),
  )
  drafts.set(key, { original: draft?.original ?? current, headers, text: text.text })

  function discard(): void {
    drafts.delete(key)
    refresh()
  }
  const choices = h('div', {}, draft && row('These changes are not saved yet.', button('Discard them', discard)))

  async function save(given: string | undefined, conditions: Record<string, string>): Promise<void> {
    if (!drafts.has(key)) return
    const own = url ?? (given && inCollection(c, 'docs', given))
    const saved = await call<{ id: string }>(own ? 'PUT' : 'POST', own || inCollection(c, 'docs'), {
      body: text.text(),
      headers: own ? conditions : {},
    })
    remember({ c, view: 'document', id: saved.id })
    discard()
  }
  function onError(error: unknown): void {
    text.showError(error)
    if (!url || !(error instanceof ServerError) || error.problem.status !== 412) return
    const overwrite = guard(() => save(undefined, {}))
    fill(choices, row(button('Discard mine, and read it again', discard), button('Save mine over it', overwrite)))
  }
  async function remove(): Promise<void> {
    if (!confirm('Delete this document?')) return
    await send('DELETE', url!, { headers })
    drafts.delete(key)
    go({ c })
  }

  const doc = parse<JsonObject>(current)
  const iri = info.graph && [doc['@id'], doc.id].find((value) => typeof value === 'string')
  return [
    h(
      'form',
      { onsubmit: guard(({ target }) => save(valuesOf(target).id, headers), onError), class: 'document' },
      url
        ? h('p', {}, h('code', {}, id), iri && [' · ', link('See it in the graph', { c, view: 'graph', iri })])
        : info.id === 'manual' && row(field('Id', 'id', { required: '' })),
      text.element,
      box,
      choices,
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
