// Runs the examples of the manual against the built package. The js blocks of a page make one program, in which
// `expression // → value` is an assertion. The ts blocks are compiled.

import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { ROOT, runProgram } from './support/command.js'
import { consumerProject, typeErrors } from './support/consumer.js'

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
