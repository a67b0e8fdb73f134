import { download } from '../api.js'
import { button, type Child, counted, errors, faint, fill, h, row, sizeOf, table, withProgress } from '../parts.js'

interface Stats {
  bytes: number
  collections: {
    tenant?: string
    name: string
    count: number
    bytes: number
    indexes: { name: string; entries: number; bytes: number }[]
  }[]
}

const say = (text: string): HTMLElement => h('p', {}, text)

function sizes({ bytes, collections }: Stats): Child {
  const rows = collections.flatMap(({ tenant, name, count, bytes: own, indexes }) => [
    [tenant === undefined ? name : `${tenant} / ${name}`, '', count.toLocaleString(), sizeOf(own)],
    ...indexes.map((index) => ['', index.name, index.entries.toLocaleString(), sizeOf(index.bytes)]),
  ])
  return [bytes > 0 && say(`${sizeOf(bytes)} stored.`), table(['collection', 'index', 'entries', 'size'], rows)]
}

function problemList({ problems }: { problems: { message: string; remedy: string }[] }): Child {
  return problems.length === 0
    ? say('No problems found.')
    : h(
        'ul',
        {},
        problems.map(({ message, remedy }) => h('li', {}, `${message} ${remedy}`)),
      )
}

export function maintenanceView(): Child {
  const [{ box, guard }, status] = [errors(), h('div', { role: 'status' })]
  const job = <T>(text: string, method: string, url: string, report: (result: T) => Child): HTMLElement =>
    button(
      text,
      guard(async () => fill(status, report(await withProgress<T>(status, method, url)))),
    )
  const freed = ({ keysRemoved, bytesFreed }: { keysRemoved: number; bytesFreed: number }): Child =>
    say(`Removed ${counted(keysRemoved, 'dead key')}, and freed ${sizeOf(bytesFreed)}.`)
  return [
    h('h1', {}, 'Maintenance'),
    faint('Reads and writes go on meanwhile.'),
    row(
      job('Measure sizes', 'GET', 'stats', sizes),
      job('Verify', 'POST', 'verify', problemList),
      job('Vacuum', 'POST', 'vacuum', freed),
      job('Reindex', 'POST', 'reindex', () => say('Reindexed.')),
      button(
        'Download a backup',
        guard(() => download('POST', 'backup', 'backup.sheaf')),
      ),
    ),
    status,
    box,
  ]
}
