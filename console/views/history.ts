import { diffLines } from 'diff'
import { call, send } from '../api.js'
import type { JsonObject } from '../json.js'
import { button, type Child, choice, counted, faint, fill, type Guard, h, row, table, valuesOf } from '../parts.js'
import { refresh } from '../place.js'
import { valueView } from '../value.js'

interface Version {
  version: number
  time: string
  doc?: JsonObject
}

/** The unchanged lines that are shown on each side of a change. */
const CONTEXT_LINES = 3

export async function historyOf(url: string, guard: Guard): Promise<Child> {
  const versions = (await call<Version[]>('GET', `${url}/history`).catch(() => [])).reverse()
  async function revertTo(version: number): Promise<void> {
    const latest = (await call<Version[]>('GET', `${url}/history`)).at(-1)!.version
    if (
      latest !== versions[0]!.version &&
      !confirm(`Version ${latest} has been saved since you opened this. Revert anyway?`)
    )
      return
    await send('POST', `${url}/revert`, { json: { version } })
    refresh()
  }
  const revert = (version: number): HTMLElement =>
    button(
      `Revert to ${version}`,
      guard(() => revertTo(version)),
    )
  const rows = versions.map(({ version, time, doc }, at) => [
    String(version),
    new Date(time).toLocaleString(),
    doc ? valueView(doc) : 'deleted',
    at === 0 ? 'current' : revert(version),
  ])
  return [
    h('h2', {}, 'History'),
    versions.length > 1 && comparison(versions),
    table(['version', 'time', 'document', ''], rows),
  ]
}

function comparison(versions: Version[]): HTMLElement {
  const options = versions.map(({ version }, at): [string, string] => [String(at), `version ${version}`])
  const shown = h('div')
  function draw(): void {
    const { from, to } = valuesOf(form)
    fill(shown, difference(versions[Number(from)]!, versions[Number(to)]!))
  }
  const form = h(
    'form',
    { onchange: draw },
    row(choice('Compare', 'from', options, '1'), choice('With', 'to', options, '0')),
    shown,
  )
  draw()
  return form
}

function difference(from: Version, to: Version): Child {
  // With a comma after every line, adding a last member does not change the line before it.
  const textOf = ({ doc }: Version): string =>
    doc ? `${JSON.stringify(doc, null, 2).replace(/(?<![,{[])\n/g, ',\n')}\n` : ''
  const changes = diffLines(textOf(from), textOf(to), { timeout: 2000 })
  if (!changes) return faint('These versions differ too much to compare.')
  if (changes.every(({ added, removed }) => !added && !removed)) return faint('These versions are the same.')
  const parts = changes.map(({ added, removed, value }) => {
    const lines = value.slice(0, -1).split('\n')
    if (added || removed) return lines.map((line) => h(added ? 'ins' : 'del', {}, `${added ? '+' : '−'} ${line}`))
    const plain = (some: string[]): Child => some.map((line) => h('div', {}, `  ${line}`))
    const left = lines.length - 2 * CONTEXT_LINES
    return left < 2
      ? plain(lines)
      : [
          plain(lines.slice(0, CONTEXT_LINES)),
          h('div', { class: 'faint' }, `  … ${counted(left, 'line')} unchanged`),
          plain(lines.slice(-CONTEXT_LINES)),
        ]
  })
  return h('pre', { class: 'panel difference' }, parts)
}
