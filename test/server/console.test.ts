import { readFileSync } from 'node:fs'
import { expect, test, vi } from 'vitest'
import countries from 'world-countries'
import { times } from '../support/database.js'
import { browse, MARKUP, served } from '../support/server.js'

const click = (page, role, name) => page.getByRole(role, { name, exact: true }).click()
const shown = (page, text) => page.getByText(text).first().waitFor()
const texts = (page, selector) => expect.poll(() => page.locator(selector).allTextContents(), { timeout: 10_000 })
const editor = (page, name) => page.getByRole('textbox', { name, exact: true })
const at = (url, place) => `${url}/#${new URLSearchParams(place)}`
const noMarkup = async (page) => expect(await page.locator('img, #bold').count()).toBe(0)

async function downloaded(page, name) {
  const [download] = await Promise.all([page.waitForEvent('download'), click(page, 'button', name)])
  return readFileSync(await download.path(), 'utf8')
}

/** Types the start of a word, and takes the completion that is offered for it. */
async function complete(page, start, word) {
  await page.keyboard.type(start)
  await page
    .getByRole('option')
    .filter({ hasText: new RegExp(`^${word}`) })
    .first()
    .click()
}

async function withCountries() {
  const { db, url } = await served({ prefix: '/db' })
  const c = await db.createCollection('countries', { id: { path: 'cca3' } })
  await c.insertMany(countries)
  return { c, url }
}

test('the table leads with what was asked, sorts, pages, opens values and lives in the URL', async () => {
  const { url } = await withCountries()
  const page = await browse(at(url, { c: 'countries', where: '(eq region Europe)', sort: '-area' }))
  const ids = () => texts(page, 'tbody tr:nth-child(-n+2) .id')
  await texts(page, 'th').toEqual(['%id', 'region', 'area', 'name', 'tld', 'cca2', 'ccn3', 'cca3', 'cioc'])
  await shown(page, 'Columns: 8 of 24 · hidden: independent, status')
  await ids().toEqual(['RUS', 'UKR'])
  await page.locator('tbody summary').first().click()
  await page.getByRole('definition').getByText('Russian Federation').waitFor()

  await page.locator('.columns summary').click()
  await page.getByLabel('subregion').check()
  await page.getByLabel('tld').uncheck()
  await click(page, 'button', 'area')
  await ids().toEqual(['SJM', 'VAT'])
  for (const range of ['26–50', '51–53']) await click(page, 'button', 'Next page').then(() => shown(page, range))
  await click(page, 'button', 'Previous page')
  await shown(page, '26–50')
  await page.goBack()
  await shown(page, '51–53')
  await page.reload()
  await texts(page, 'th').toEqual(['%id', 'region', 'area', 'name', 'cca2', 'ccn3', 'cca3', 'cioc', 'subregion'])
  await ids().toEqual(['FRA', 'UKR'])

  const lines = (await downloaded(page, 'Download as JSON Lines')).trimEnd().split('\n')
  expect([lines.length, JSON.parse(lines.at(-1)).cca3]).toEqual([53, 'RUS'])
  expect(await downloaded(page, 'Download as CSV')).toMatch(/^[^\n]*name\.common[^\n]*\n[^\n]*Svalbard/)

  await page.setViewportSize({ width: 360, height: 640 })
  const [firstRow, plan] = await Promise.all(['tbody tr', '.plan'].map((s) => page.locator(s).first().boundingBox()))
  expect([firstRow.y < 500, firstRow.y < plan.y]).toEqual([true, true])
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360)
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor)
  const light = await background()
  await page.emulateMedia({ colorScheme: 'dark' })
  expect(await background()).not.toBe(light)
})

test('the editor completes, matches brackets and marks errors, and a scan offers its index', async () => {
  const { db, url } = await served()
  const c = db.collection('c')
  await c.insertMany(times(40, (n) => ({ number: n, big: 2n ** 63n + 1n, [MARKUP]: MARKUP })))
  const page = await browse(at(url, { c: 'c' }))
  await shown(page, 'Results: 40')
  await complete(page, '(gt', 'gte')
  await complete(page, ' nu', 'number')
  await page.keyboard.type(' 10)')
  await texts(page, '.cm-matchingBracket').toEqual(['(', ')'])
  await texts(page, '.tok-keyword, .tok-propertyName, .tok-number').toEqual(['gte', 'number', '10'])
  await page.keyboard.press('Control+Enter')
  await shown(page, 'Results: 30')
  expect((await page.locator('tbody tr').first().locator('td').allTextContents()).slice(2)).toEqual([
    '9223372036854775809',
    expect.stringContaining('<img src=x'),
  ])

  await page.evaluate(() => {
    new MutationObserver(() => (window.sawProgress ||= !!document.querySelector('progress'))).observe(document.body, {
      childList: true,
      subtree: true,
    })
  })
  await click(page, 'button', 'Build the index')
  await shown(page, /^seek index/)
  expect([await c.indexes(), await page.evaluate('sawProgress')]).toMatchObject([[{ fields: ['number'] }], true])

  await editor(page, 'Query').fill('(and (gte number 10)\n  (nope n))')
  await texts(page, '.cm-lintRange-error').toEqual(['nope'])
  await click(page, 'button', 'Run')
  await page.getByRole('alert').getByText('line 2, column 4').waitFor()
  await editor(page, 'Query').fill('{"number": {"$lt": 3}}')
  await click(page, 'button', 'Run')
  await shown(page, 'Results: 3')
  await click(page, 'button', 'JSON')
  await shown(page, '"big": 9223372036854775809')
  await noMarkup(page)
})

test('a bar of the shape adds its condition, and search finds a misspelt word', async () => {
  const { db, url } = await served()
  await db.collection('c').insertMany(
    times(30, (n) => ({
      n,
      pair: [n, 29 - n],
      [MARKUP]: n < 10 ? MARKUP : n < 15 ? 7 : undefined,
      text: n === 4 ? `kingdom ${MARKUP}` : 'republic',
    })),
  )
  const page = await browse(at(url, { c: 'c', view: 'shape' }))
  const card = (name) => page.getByRole('region', { name, exact: true })
  await card(MARKUP).getByText('string 66%, number 33% · in 50% · 2 values').waitFor()
  await noMarkup(page)
  await card(MARKUP).getByRole('link').first().click()
  await shown(page, 'Results: 10')
  await click(page, 'link', 'Shape')
  await card('text').getByRole('link', { name: 'republic' }).click()
  await shown(page, 'Results: 9')
  await page.goto(at(url, { c: 'c', view: 'shape' }))
  await card('n').getByRole('link', { name: '10 to 15' }).click()
  await shown(page, 'Results: 5')

  await page.goto(at(url, { c: 'c', view: 'shape' }))
  await card('pair').getByRole('link', { name: '5 to 10 10' }).click()
  await shown(page, 'Results: 10')

  await click(page, 'link', 'Search')
  await page.getByLabel('Path of the text').fill('text')
  await click(page, 'button', 'Index its words')
  await page.getByRole('searchbox').fill('kingdon')
  await texts(page, 'tbody td:nth-child(3)').toEqual([expect.stringContaining('kingdom <img')])
  await noMarkup(page)
})

test('collections are made by a form, and filled by a file that is dropped', async () => {
  const { db, url } = await served()
  const page = await browse(url)
  async function drop(name, text) {
    const dataTransfer = await page.evaluateHandle(
      ([name, text]) => {
        const transfer = new DataTransfer()
        transfer.items.add(new File([text], name))
        return transfer
      },
      [name, text],
    )
    await page.locator('.drop').dispatchEvent('drop', { dataTransfer })
  }
  await drop('people.csv', 'name,age\nAda,36\nAlan,41\n')
  await shown(page, 'people.csv: 2 new')
  expect(await db.collection('people').count('(gt age 40)')).toBe(1)
  await page.getByLabel('Name', { exact: true }).fill('notes')
  await page.getByLabel('Ids').selectOption('numbered')
  await click(page, 'button', 'Create')
  await click(page, 'link', 'Import')
  await drop(`${MARKUP}.jsonl`, '{"a":1}\n{"a":\n{"a":3}\n')
  await page.getByRole('alert').getByText('invalid JSON').waitFor()
  await drop(`${MARKUP}.json`, '[{"b":{"deep":1}}]')
  await shown(page, `${MARKUP}.json: 1 new`)
  await noMarkup(page)

  await click(page, 'link', 'New document')
  await editor(page, 'Document').fill('')
  await page.keyboard.type('{"b": {')
  await complete(page, '"d', 'deep')
  await page.keyboard.type('": x')
  await page.locator('.cm-lintRange-error, .cm-lintPoint-error').waitFor({ state: 'attached' })
  await page.keyboard.press('Backspace')
  await page.keyboard.type('2')
  await click(page, 'link', 'Indexes')
  await page.getByLabel('Fields').waitFor()
  await page.goBack()
  await shown(page, 'These changes are not saved yet.')
  await page.getByRole('button', { name: 'Save' }).dblclick()
  await page.getByRole('heading', { name: 'Attachments' }).waitFor()
  expect(await db.collection('notes').find('(eq b.deep 2)')).toMatchObject([{ id: expect.stringMatching(/^\d$/) }])
})

test('with a token: a document, its history and attachments, indexes, the graph and maintenance', async () => {
  vi.stubEnv('ADMIN', 'secret')
  const { db, url } = await served({ tokens: [{ env: 'ADMIN', permissions: { '*': 'all' } }] })
  const c = await db.createCollection(MARKUP, { id: 'manual', history: true })
  await c.put(MARKUP, { text: MARKUP })
  const g = await db.createCollection('g', { type: 'jsonld', graph: true })
  await g.insert({
    '@context': ['https://schema.org', { u: 'urn:' }],
    id: 'u:a',
    knows: { id: 'javascript:b', name: MARKUP },
  })
  const page = await browse(url)
  await shown(page, 'Give a token')
  await page.getByLabel('Token').fill('secret')
  await page.keyboard.press('Enter')
  await page.locator('nav').getByRole('link', { name: MARKUP }).click()
  expect(JSON.parse(await downloaded(page, 'Download as JSON Lines'))).toMatchObject({
    id: MARKUP,
    doc: { text: MARKUP },
  })
  await page.locator('tbody a').click()

  await editor(page, 'Document').fill('{"n": 9007199254740993}')
  await click(page, 'button', 'Save')
  await texts(page, 'del, ins').toEqual([`−   "text": ${JSON.stringify(MARKUP)},`, '+   "n": 9007199254740993,'])
  expect(await c.get(MARKUP)).toEqual({ n: 9007199254740993n })
  await c.put(MARKUP, { by: 'someone else' })
  await click(page, 'button', 'Save')
  await shown(page, 'not the version')
  await shown(page, 'Save mine over it')
  await click(page, 'button', 'Revert to 1')
  await page.getByRole('button', { name: 'Revert to 3' }).waitFor()
  expect(JSON.parse(await editor(page, 'Document').textContent())).toEqual({ text: MARKUP })
  await page.getByLabel('Compare').selectOption('version 1')
  await shown(page, 'These versions are the same.')
  await page
    .getByLabel('Attach a file')
    .setInputFiles({ name: 'a.html', mimeType: 'text/html', buffer: Buffer.from(MARKUP) })
  expect(await downloaded(page, 'Download')).toBe(MARKUP)
  await noMarkup(page)

  await click(page, 'link', 'Indexes')
  await page.getByLabel('Name').fill('by text')
  await page.getByLabel('Fields').fill('text, n')
  await page.keyboard.press('Enter')
  await page.getByRole('button', { name: 'Drop' }).waitFor()
  expect(await c.indexes()).toMatchObject([{ name: 'by text', fields: ['text', 'n'] }])

  await click(page, 'link', 'g')
  await texts(page, 'th').toEqual(['%id', 'id', 'knows', '@context'])
  await click(page, 'link', 'Graph')
  await click(page, 'link', 'urn:a')
  await page.getByRole('list', { name: 'Links from this node' }).getByRole('link', { name: 'javascript:b' }).click()
  await page.locator('td').getByText('<img src=x').waitFor()
  await noMarkup(page)
  await page.getByRole('list', { name: 'Links to this node' }).getByRole('link', { name: 'urn:a' }).click()
  await texts(page, '.centre').toEqual(['urn:a'])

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
  await noMarkup(page)
})
