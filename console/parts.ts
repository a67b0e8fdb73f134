// Pieces of the page. Data only ever becomes text nodes and attribute values.

import { job } from './api.js'
import { hashOf, type Place } from './place.js'

export type Child = Node | string | undefined | false | Child[]
type Attributes = Record<string, string | number | boolean | undefined | ((event: never) => unknown)>

export function h<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[K] {
  const element = document.createElement(tag)
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name.slice('on'.length), value as EventListener)
    else if (value !== undefined && value !== false) element.setAttribute(name, String(value))
  }
  fill(element, children)
  return element
}

export function fill(element: Element, ...children: Child[]): void {
  const nodes = (children as unknown[]).flat(Infinity).filter((child) => child !== undefined && child !== false)
  element.replaceChildren(...(nodes as (Node | string)[]))
}

export const link = (text: Child, place: Place, attributes?: Attributes): HTMLElement =>
  h('a', { href: hashOf(place), ...attributes }, text)
export const button = (text: Child, onclick: (event: Event) => unknown, attributes?: Attributes): HTMLButtonElement =>
  h('button', { type: 'button', onclick, ...attributes }, text)
export const submit = (text: string): HTMLElement => h('button', { type: 'submit', class: 'primary' }, text)
export const row = (...children: Child[]): HTMLElement => h('div', { class: 'row' }, children)
export const faint = (...children: Child[]): HTMLElement => h('p', { class: 'faint' }, children)
export const field = (label: string, name: string, attributes?: Attributes): HTMLElement =>
  h('label', {}, label, h('input', { name, ...attributes }))
export const checkbox = (label: string, name: string, attributes?: Attributes): HTMLElement =>
  h('label', { class: 'check' }, h('input', { type: 'checkbox', name, ...attributes }), label)

export function choice(
  label: string,
  name: string,
  options: [value: string, text: string][],
  chosen?: string,
): HTMLElement {
  const select = h(
    'select',
    { name, 'aria-label': label },
    options.map(([value, text]) => h('option', { value, selected: value === chosen }, text)),
  )
  return h('label', {}, label, select)
}

export const valuesOf = (form: EventTarget | null): Record<string, string | undefined> =>
  Object.fromEntries(new FormData(form as HTMLFormElement)) as Record<string, string>

/** Splits a list of paths at the commas that are not escaped. */
export const listOf = (text = ''): string[] => text.match(/(?:\\.|[^,\\\s])(?:\s*(?:\\.|[^,\\\s]))*/gs) ?? []
export const shortId = (id: string): string => (/^[0-9a-f]{64}$/.test(id) ? `${id.slice(0, 8)}…` : id)
export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString()} ${noun}${count === 1 ? '' : 's'}`

export function sizeOf(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4)
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${' KMGT'[power]}iB`
}

/** A cell that is already a `th` or a `td` is taken as it is. */
export function table(head: Child[], rows: Child[][], none = 'None.'): HTMLElement {
  if (rows.length === 0) return faint(none)
  const line = (tag: 'th' | 'td', cells: Child[]): HTMLElement =>
    h(
      'tr',
      {},
      cells.map((cell) => (cell instanceof HTMLTableCellElement ? cell : h(tag, {}, cell))),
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

export type Guard = (
  action: (event: Event) => unknown,
  onError?: (error: unknown) => void,
) => (event?: Event) => Promise<void>

/** Returns a place for errors, and a wrapper for handlers whose failures go there. */
export function errors(): { box: HTMLElement; guard: Guard } {
  const box = h('div', { role: 'alert', class: 'error' })
  const guard: Guard = (action, onError) => {
    let isRunning = false
    return async (event) => {
      event?.preventDefault()
      // A double click must not do the work twice.
      if (isRunning && /^(?:click|submit)$/.test(event?.type ?? '')) return
      isRunning = true
      fill(box)
      try {
        await action(event!)
      } catch (error) {
        fill(box, h('pre', {}, (error as Error).message))
        onError?.(error)
      } finally {
        isRunning = false
      }
    }
  }
  return { box, guard }
}

/** Runs a job, with its progress and a button to stop it in `place`. */
export async function withProgress<T>(place: HTMLElement, method: string, url: string, json?: object): Promise<T> {
  const [stop, bar, phase] = [new AbortController(), h('progress'), h('span')]
  fill(
    place,
    row(
      bar,
      phase,
      button('Stop', () => stop.abort(new Error('Stopped.'))),
    ),
  )
  try {
    return await job<T>(method, url, { json, signal: stop.signal }, (progress) => {
      phase.textContent = `${progress.phase}: ${progress.done.toLocaleString()}`
      if (progress.total) bar.value = progress.done / progress.total
      else bar.removeAttribute('value')
    })
  } finally {
    fill(place)
  }
}
