// Draws a JSON value. An object or an array opens on a click, and is drawn only then.

import { isObject, type Json, textOf, typeOf } from './json.js'
import { button, counted, h } from './parts.js'

const PREVIEW_LENGTH = 60
const MEMBERS_AT_A_TIME = 100

/** Writes a value without JSON's quotes, as far as a preview needs. */
function previewOf(value: Json, depth = 0): string {
  if (!Array.isArray(value) && !isObject(value)) return textOf(value).slice(0, PREVIEW_LENGTH)
  if (depth > 1) return '…'
  const parts = Object.entries(value)
    .slice(0, 12)
    .map(([key, member]) => `${Array.isArray(value) ? '' : `${key}: `}${previewOf(member, depth + 1)}`)
  return Array.isArray(value) ? `[${parts.join(', ')}]` : `{${parts.join(', ')}}`
}

export function valueView(value: Json | undefined): HTMLElement {
  if (value === undefined) return h('span')
  const isComposite = Array.isArray(value) || isObject(value)
  const opens = isComposite ? Object.keys(value).length > 0 : textOf(value).length > PREVIEW_LENGTH
  if (!opens) return h('span', { class: value === '' ? 'null' : typeOf(value) }, value === '' ? '""' : textOf(value))
  const details = h('details', { class: 'value' }, h('summary', {}, previewOf(value).slice(0, 2 * PREVIEW_LENGTH)))
  const open = (): void => details.append(isComposite ? membersOf(Object.entries(value)) : h('p', {}, textOf(value)))
  details.addEventListener('toggle', open, { once: true })
  return details
}

function membersOf(members: [string, Json][]): HTMLElement {
  const list = h(
    'dl',
    {},
    members.slice(0, MEMBERS_AT_A_TIME).map(([key, member]) => [h('dt', {}, key), h('dd', {}, valueView(member))]),
  )
  const rest = members.slice(MEMBERS_AT_A_TIME)
  const more: HTMLElement = button(`Show ${counted(rest.length, 'other')}`, () => more.replaceWith(membersOf(rest)))
  return h('div', {}, list, rest.length > 0 && more)
}
