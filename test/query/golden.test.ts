// A change to the planner shows as a diff of golden/plans.txt. Rewrite it with `npx vitest run golden -u`.

import { expect, test } from 'vitest'
import { openForTest, times } from '../support/database.js'

const KINDS = ['oak', 'elm', 'ash', 'fir', 'yew']
const tree = (n) => ({
  n,
  plot: n % 20,
  kind: KINDS[n % 5],
  height: (n * 37) % 101,
  soil: n % 7,
  tags: [`t${n % 3}`, `t${n % 11}`],
  note: `row ${n % 13}`,
  ...(n > 1150 ? { late: true } : {}),
})
const INDEXES = {
  kind: ['kind'],
  soil: ['soil'],
  plot_height: ['plot', 'height'],
  tags: ['tags'],
  late: ['late'],
  soil_kind_height: ['soil', 'kind', 'height'],
}

const QUERIES = [
  ['scan, with a hint', '(and (eq note "row 3") (prefix nothing x))'],
  ['lookup by id', '(id 7 3 9999)', { sort: ['-%id'] }],
  ['range of ids', '(range %id 10 12)'],
  ['unique keys', '(in n 5 6 5000)'],
  ['equality and range', '(and (eq plot 3) (range height 10 15))'],
  ['two bounds merged', '(and (eq plot 3) (gt height 10) (lt height 15))'],
  ['two bounds on a multi-valued field', '(and (gt tags t8) (lt tags t1))', { limit: 3 }],
  ['several seeks', '(and (in plot 1 2) (or (eq height 7) (eq height 8)))'],
  ['a later field filtered on the key', '(and (eq soil 2) (eq height 40))'],
  ['a later field alone', '(eq height 100)', { limit: 3 }],
  ['the narrower of two indexes', '(and (eq kind oak) (lt n 12))'],
  ['union', '(or (eq n 1) (and (eq plot 2) (eq height 74)))'],
  ['union inside and', '(and (eq soil 1) (eq kind elm) (or (lt height 3) (eq n 36)))'],
  ['ordered union', '(or (eq kind oak) (eq soil 3))', { sort: ['%id'], limit: 4 }],
  ['intersection', '(and (eq kind oak) (eq tags t7))'],
  ['order from the index', '(eq plot 4)', { sort: ['height'], limit: 3 }],
  ['the same backwards, with skip', '(eq plot 4)', { sort: ['-height'], skip: 2, limit: 3 }],
  ['ranges merged in order', '(in plot 4 5 6)', { sort: ['height'], limit: 4 }],
  ['partial order', '(all)', { sort: ['plot', '-height'], limit: 3 }],
  ['order of a multi-valued field', '(all)', { sort: ['-tags'], limit: 3 }],
  ['sort on keys', '(range plot 4 6)', { sort: ['-height'], limit: 3 }],
  ['sort on documents', '(eq plot 4)', { sort: ['note'], limit: 3 }],
  ['order that stops early', '(eq kind ash)', { sort: ['n'], limit: 3 }],
  ['order that proves slow', '(and (gt %id 1000) (eq note "row 1"))', { sort: ['n'], limit: 2 }],
  ['count from keys', '(and (eq soil 2) (gt height 50))', { count: true }],
  ['count of all', '(all)', { count: true }],
]

test.each([
  ['as listed', (list) => list],
  ['reversed', (list) => list.toReversed()],
])('plans and rows, with the indexes defined %s', async (_, arrange) => {
  const c = await (await openForTest('memory:')).createCollection('trees', { id: 'sequence' })
  await c.insertMany(times(1200, (at) => tree(at + 1)))
  for (const [name, fields] of arrange([...Object.entries(INDEXES), ['n', ['n']]]))
    await c.addIndex({ name, fields, unique: name === 'n' })
  const sections = []
  for (const [title, query, { count, ...options } = {}] of QUERIES) {
    const { text } = await c.explain(query, { ...options, count })
    const rows = count ? [] : (await c.find(query, options)).map(({ doc }) => `> ${JSON.stringify(doc)}`)
    sections.push(
      [
        `# ${title}`,
        `${query} ${JSON.stringify(options).replace('{}', '')}`.trim(),
        '',
        text,
        ...rows.slice(0, 6),
      ].join('\n'),
    )
  }
  await expect(`${sections.join('\n\n')}\n`).toMatchFileSnapshot('golden/plans.txt')
})
