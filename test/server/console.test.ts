import { readFileSync } from 'node:fs'
import { expect, test, vi } from 'vitest'
import { times } from '../support/database.js'
import { browse, MARKUP, served } from '../support/server.js'

const click = (page, role, name) => page.getByRole(role, { name, exact: true }).click()
const shown = (page, text) => page.getByText(text).first().waitFor()

test('a query by keyboard: errors in place, a table, JSON, pages and the plan', async () => {
  const { db, url } = await served({ prefix: '/db' })
  await db.collection('c').addIndex({ name: 'n', fields: ['n'] })
  await db.collection('c').insertMany(times(40, (n) => ({ n, big: 2n ** 63n + 1n, [MARKUP]: MARKUP })))
  const page = await browse(url)
  await page.locator('main').getByRole('link', { name: 'c' }).waitFor()
  for (const key of ['Tab', 'Enter']) await page.keyboard.press(key)
  await shown(page, 'Results: 40')
  await page.keyboard.type('(and (gte n 10)\n  (nope n))')
  await page.keyboard.press('Control+Enter')
  await page.getByRole('alert').getByText('nope').waitFor()
  expect(await page.getByLabel('Query').evaluate((editor) => editor.value.slice(editor.selectionStart))).toBe(
    'nope n))',
  )
  await page.getByLabel('Query').fill('(and (gte n 10) (exists big))')
  await page.keyboard.press('Control+Enter')
  await shown(page, 'Results: 30')
  expect(await page.locator('.plan > li li code').last().textContent()).toMatch(/^seek index n/)
  await shown(page, /read \d+ keys and \d+ documents/)
  expect((await page.locator('tbody tr').first().locator('td').allTextContents()).slice(2)).toEqual([
    '9223372036854775809',
    MARKUP,
  ])
  await click(page, 'button', 'Next page')
  await expect.poll(() => page.locator('tbody tr').count()).toBe(5)
  await click(page, 'button', 'JSON')
  await shown(page, '"big": 9223372036854775809')
  expect(await page.locator('img, #bold').count()).toBe(0)

  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor)
  const light = await background()
  await page.emulateMedia({ colorScheme: 'dark' })
  expect(await background()).not.toBe(light)
})

test('with a token: a document, its history and attachments, indexes, the graph and maintenance', async () => {
  vi.stubEnv('ADMIN', 'secret')
  const { db, url } = await served({ tokens: [{ env: 'ADMIN', permissions: { '*': 'all' } }] })
  const c = await db.createCollection(MARKUP, { id: 'manual', history: true })
  await c.put(MARKUP, { text: MARKUP })
  const g = await db.createCollection('g', { type: 'jsonld', graph: true })
  await g.insert({ '@context': 'https://schema.org', '@id': 'urn:a', knows: { '@id': 'javascript:b', name: MARKUP } })
  const page = await browse(url)
  await shown(page, 'Give a token')
  await page.getByLabel('Token').fill('secret')
  await page.keyboard.press('Enter')
  await page.locator('nav').getByRole('link', { name: MARKUP }).click()
  await shown(page, 'Results: 1')
  await page.locator('tbody a').click()

  await page.getByLabel('Document').fill('{"n": 9007199254740993}')
  await click(page, 'button', 'Save')
  await page.getByRole('button', { name: 'Revert to 1' }).waitFor()
  expect(await c.get(MARKUP)).toEqual({ n: 9007199254740993n })
  await c.put(MARKUP, { by: 'someone else' })
  await click(page, 'button', 'Save')
  await shown(page, 'not the version')
  await click(page, 'button', 'Revert to 1')
  await page.getByRole('button', { name: 'Revert to 3' }).waitFor()
  expect(JSON.parse(await page.getByLabel('Document').inputValue())).toEqual({ text: MARKUP })
  await page
    .getByLabel('Attach a file')
    .setInputFiles({ name: 'a.html', mimeType: 'text/html', buffer: Buffer.from(MARKUP) })
  const [download] = await Promise.all([page.waitForEvent('download'), click(page, 'button', 'Download')])
  expect(readFileSync(await download.path(), 'utf8')).toBe(MARKUP)
  expect(await page.locator('img, #bold').count()).toBe(0)

  await click(page, 'link', 'Indexes')
  await page.getByLabel('Name').fill('by text')
  await page.getByLabel('Fields').fill('text, n')
  await page.keyboard.press('Enter')
  await page.getByRole('button', { name: 'Drop' }).waitFor()
  expect(await c.indexes()).toMatchObject([{ name: 'by text', fields: ['text', 'n'] }])

  await click(page, 'link', 'g')
  await click(page, 'link', 'New document')
  await page.getByLabel('Document').fill('{"@id": "urn:new"}')
  await click(page, 'button', 'Save')
  await page.getByRole('heading', { name: 'Attachments' }).waitFor()
  expect(await g.count()).toBe(2)
  await click(page, 'link', 'Graph')
  await page.getByLabel('IRI').fill('urn:a')
  await page.keyboard.press('Enter')
  await click(page, 'link', 'javascript:b')
  await page.getByRole('cell', { name: MARKUP }).waitFor()

  await click(page, 'link', 'Maintenance')
  for (const [name, said] of [
    ['Verify', 'No problems found.'],
    ['Vacuum', /Removed \d+ dead/],
    ['Reindex', 'Reindexed.'],
    ['Measure sizes', 'by text'],
  ]) {
    await click(page, 'button', name)
    await shown(page, said)
  }
  expect(await page.locator('img, #bold').count()).toBe(0)
})
