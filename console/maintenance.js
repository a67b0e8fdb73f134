import { download } from './api.js'
import { button, errors, h, row, sizeOf, table, withProgress } from './parts.js'

const say = (text) => h('p', {}, text)

function sizes({ bytes, collections }) {
  const rows = collections.flatMap(({ tenant = '', name, count, bytes, indexes }) => [
    [tenant, name, '', count.toLocaleString(), sizeOf(bytes)],
    ...indexes.map((index) => [tenant, name, index.name, index.entries.toLocaleString(), sizeOf(index.bytes)]),
  ])
  return h(
    'div',
    {},
    say(`${sizeOf(bytes)} stored.`),
    table(['tenant', 'collection', 'index', 'entries', 'size'], rows),
  )
}

const JOBS = [
  ['Measure sizes', 'GET', 'stats', sizes],
  [
    'Verify',
    'POST',
    'verify',
    ({ problems }) =>
      problems.length === 0
        ? say('No problems found.')
        : h(
            'ul',
            {},
            problems.map(({ message, remedy }) => h('li', {}, `${message} ${remedy}`)),
          ),
  ],
  [
    'Vacuum',
    'POST',
    'vacuum',
    ({ keysRemoved, bytesFreed }) =>
      say(`Removed ${keysRemoved.toLocaleString()} dead keys, and freed ${sizeOf(bytesFreed)}.`),
  ],
  ['Reindex', 'POST', 'reindex', () => say('Reindexed.')],
]

export function maintenanceView() {
  const { box, guard } = errors()
  const status = h('div', { role: 'status' })
  const buttons = JOBS.map(([text, method, url, report]) =>
    button(
      text,
      guard(async () => status.append(report(await withProgress(status, method, url)))),
    ),
  )
  const backup = button(
    'Download a backup',
    guard(() => download('POST', 'backup', 'backup.sheaf')),
  )
  return h(
    'div',
    {},
    h('p', { class: 'faint' }, 'Reads and writes go on meanwhile.'),
    row(buttons, backup),
    status,
    box,
  )
}
