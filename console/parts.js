// Pieces of the page. Data only ever becomes text nodes and attribute values.

import { job } from './api.js'

export function h(tag, attributes, ...children) {
  const element = document.createElement(tag)
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element[name] = value
    else if (value !== undefined && value !== false) element.setAttribute(name, value)
  }
  element.append(...children.flat().filter((child) => child !== undefined && child !== false))
  return element
}

export const hashOf = (place) => `#${new URLSearchParams(place)}`
export const link = (text, place, attributes) => h('a', { href: hashOf(place), ...attributes }, text)
export const button = (text, onclick) => h('button', { type: 'button', onclick }, text)
export const submit = (text) => h('button', { type: 'submit' }, text)
export const row = (...children) => h('div', { class: 'row' }, ...children)
export const field = (label, name, attributes) => h('label', {}, label, h('input', { name, ...attributes }))
export const textOf = (value) => (typeof value === 'string' ? value : (JSON.stringify(value) ?? ''))
export const listOf = (text) =>
  text
    .split(',')
    .map((part) => part.trim())
    .filter(Boolean)
export const shortId = (id) => (/^[0-9a-f]{64}$/.test(id) ? `${id.slice(0, 10)}…` : id)
export const refresh = () => dispatchEvent(new Event('hashchange'))

export function sizeOf(bytes) {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4)
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${' KMGT'[power]}iB`
}

export function table(head, rows, none = 'None.') {
  if (rows.length === 0) return h('p', { class: 'faint' }, none)
  const line = (tag, cells) =>
    h(
      'tr',
      {},
      cells.map((cell) => h(tag, {}, cell instanceof Node ? cell : textOf(cell).slice(0, 500))),
    )
  return h(
    'div',
    { class: 'scroll' },
    h(
      'table',
      {},
      h('thead', {}, line('th', head)),
      h(
        'tbody',
        {},
        rows.map((cells) => line('td', cells)),
      ),
    ),
  )
}

/** A place for errors, and a wrapper for handlers whose failures go there. In an `editor`, the line and column are shown. */
export function errors() {
  const box = h('div', { role: 'alert', class: 'error' })
  const guard = (action, editor) => async (event) => {
    event?.preventDefault()
    box.replaceChildren()
    try {
      await action(event)
    } catch (error) {
      box.append(h('pre', {}, error.message))
      if (editor && error.line) {
        const at = editor.value
          .split('\n')
          .slice(0, error.line - 1)
          .reduce((sum, line) => sum + line.length + 1, error.column - 1)
        editor.focus()
        editor.setSelectionRange(at, at + 1)
      }
    }
  }
  return { box, guard }
}

/** Ctrl+Enter submits. */
export function editor(name, rows, text, placeholder) {
  const onkeydown = (event) =>
    void (event.key === 'Enter' && (event.ctrlKey || event.metaKey) && event.target.form.requestSubmit())
  return h('textarea', { name, rows, placeholder, spellcheck: 'false', onkeydown }, text)
}

/** Runs a job, with its progress and a button to stop it in `place`. */
export async function withProgress(place, method, url, json) {
  const [stop, bar, phase] = [new AbortController(), h('progress', {}), h('span', {})]
  place.replaceChildren(
    row(
      bar,
      phase,
      button('Stop', () => stop.abort(new Error('Stopped.'))),
    ),
  )
  try {
    return await job(method, url, { json, signal: stop.signal }, (progress) => {
      phase.textContent = `${progress.phase}: ${progress.done.toLocaleString()}`
      if (progress.total) bar.value = progress.done / progress.total
      else bar.removeAttribute('value')
    })
  } finally {
    place.replaceChildren()
  }
}
