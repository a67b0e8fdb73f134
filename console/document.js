import { call, download, path, send } from './api.js'
import { button, editor, errors, field, h, hashOf, refresh, row, sizeOf, submit, table } from './parts.js'

async function historyOf(url, guard) {
  const revert = (version) => guard(() => send('POST', `${url}/revert`, { json: { version } }).then(refresh))
  const rows = (await call('GET', `${url}/history`))
    .reverse()
    .map(({ version, time, doc }, at) => [
      version,
      time,
      doc ?? 'deleted',
      at === 0 ? 'current' : button(`Revert to ${version}`, revert(version)),
    ])
  return [h('h2', {}, 'History'), table(['version', 'time', 'document', ''], rows)]
}

async function attachmentsOf(url, guard) {
  const at = (name) => `${url}/${path('attachments', name)}`
  const list = h('div', {})
  async function draw() {
    const rows = (await call('GET', `${url}/attachments`)).map(({ name, type, size }) => [
      name,
      type,
      sizeOf(size),
      button(
        'Download',
        guard(() => download('GET', at(name), name)),
      ),
      button(
        'Remove',
        guard(() => confirm(`Remove ${name}?`) && send('DELETE', at(name)).then(draw)),
      ),
    ])
    list.replaceChildren(table(['name', 'type', 'size', '', ''], rows))
  }
  const onchange = guard(async ({ target }) => {
    for (const file of target.files)
      await send('PUT', at(file.name), {
        body: file,
        headers: { 'content-type': file.type || 'application/octet-stream' },
      })
    target.value = ''
    await draw()
  })
  await draw()
  return [h('h2', {}, 'Attachments'), list, row(field('Attach a file', 'file', { type: 'file', onchange }))]
}

/** The document travels as text both ways, so no number is rounded. Without `id` it is a new one. */
export async function documentView(info, { c, id }) {
  const { box, guard } = errors()
  const url = id !== undefined && path('collections', c, 'docs', id)
  const stored = url && (await send('GET', `${url}?pretty`))
  const headers = stored ? { 'if-match': stored.headers.get('etag') } : { 'if-none-match': '*' }
  const text = editor('text', 16, stored ? await stored.text() : '{}')

  async function save({ target: { elements } }) {
    const target = url || (elements.id && path('collections', c, 'docs', elements.id.value))
    const saved = await call(target ? 'PUT' : 'POST', target || path('collections', c, 'docs'), {
      body: text.value,
      headers: target ? headers : {},
    })
    history.replaceState(null, '', hashOf({ c, view: 'document', id: saved.id }))
    refresh()
  }
  async function remove() {
    if (!confirm('Delete this document?')) return
    await send('DELETE', url, { headers })
    location.hash = hashOf({ c })
  }

  return h(
    'div',
    {},
    h(
      'form',
      { onsubmit: guard(save, text) },
      url ? h('p', {}, h('code', {}, id)) : info.id === 'manual' && row(field('Id', 'id', { required: '' })),
      h('label', {}, 'Document', text),
      box,
      row(submit('Save'), url && button('Delete', guard(remove))),
    ),
    url && (await attachmentsOf(url, guard)),
    url && info.history && (await historyOf(url, guard)),
  )
}
