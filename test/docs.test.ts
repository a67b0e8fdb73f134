// Runs the examples of the manual against the built package. The js blocks of a page make one program, in which
// `expression // → value` is an assertion. The ts blocks are compiled.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { COMMAND, ROOT, runProgram } from './support/command.js'
import { consumerProject, typeErrors } from './support/consumer.js'
import { temporaryFolder } from './support/database.js'
import { freePort } from './support/postgres.mjs'

const pages = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]
const read = (page) => readFileSync(join(ROOT, page), 'utf8')
const blocks = (page, language) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms'))].map((match) => match[1])

test.each(pages.filter((page) => blocks(page, 'js').length > 0))('the examples of %s run', async (page) => {
  const source = blocks(page, 'js')
    .join('\n')
    .replace(/^(\s*)(\S.*?) \/\/ → (.+)$/gm, '$1same($2, $3)')
  const folder = consumerProject()
  writeFileSync(join(folder, 'page.mjs'), `import { deepStrictEqual as same } from 'node:assert'\n${source}`)
  expect(await runProgram(process.execPath, ['page.mjs'], { cwd: folder })).toMatchObject({ stderr: '', code: 0 })
})

test('the service of the getting-started page works, and so does its backup', async () => {
  const [page, cwd] = ['docs/getting-started.md', consumerProject()]
  for (const [, name, source] of read(page).matchAll(/^Put this in `(.+?)`.*?```javascript\n(.*?)^```/gms))
    writeFileSync(join(cwd, name), source)
  expect((await runProgram(process.execPath, ['try.mjs'], { cwd })).stdout).toMatch(
    /'2: Call Ada', '1: Buy oat milk'.*seek index/s,
  )

  const PORT = String(await freePort())
  const service = spawn(process.execPath, ['server.mjs'], { cwd, env: { PORT } })
  onTestFinished(() => void service.kill('SIGKILL'))
  await once(service.stdout, 'data')
  const statuses = []
  for (const [method, path, body] of [
    ['POST', '', '{"title":"A"}'],
    ['PATCH', '1', '{"done":true}'],
    ['POST', '', '{}'],
    ['PATCH', '9', '{}'],
  ])
    statuses.push((await fetch(`http://127.0.0.1:${PORT}/${path}`, { method, body })).status)
  expect(statuses).toEqual([200, 200, 400, 404])
  expect(await (await fetch(`http://127.0.0.1:${PORT}/?done=true`)).json()).toMatchObject([{ id: '1' }])
  service.kill()
  expect(await once(service, 'close')).toEqual([0, null])

  let last
  for (const line of blocks(page, 'sh').at(-1).trim().split('\n'))
    last = await runProgram(process.execPath, [COMMAND, ...line.split(' ').slice(2)], { cwd })
  expect(last.stdout).toBe('3\n')
})

test('the reference pages are as "npm run docs" writes them', async () => {
  const folder = temporaryFolder()
  expect((await runProgram(process.execPath, ['scripts/write-reference.mjs', folder], { cwd: ROOT })).stderr).toBe('')
  for (const name of ['api.md', 'flags.md', 'routes.md'])
    expect(read(`docs/${name}`)).toBe(readFileSync(join(folder, name), 'utf8'))
})

test('the typed examples compile', async () => {
  const sources = pages.flatMap((page) => blocks(page, 'ts'))
  expect([sources.length > 0, await typeErrors(...sources)]).toEqual([true, ''])
})

test.each(pages)('the links of %s lead somewhere', (page) => {
  const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].filter(([, file, anchor]) => {
    const target = file ? join(dirname(page), file) : page
    if (!existsSync(join(ROOT, target))) return true
    const headings = anchor ? [...read(target).matchAll(/^#+ (.+)$/gm)] : []
    return (
      anchor &&
      !headings.some(
        ([, title]) =>
          title
            .toLowerCase()
            .replace(/[^\w -]/g, '')
            .replaceAll(' ', '-') === anchor,
      )
    )
  })
  expect(broken.map(([link]) => link)).toEqual([])
})
