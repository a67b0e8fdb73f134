import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ROOT, workspace } from '../support/command.js'
import { browse, caller, MARKUP, servedByCommand } from '../support/server.js'

const SITE = join(ROOT, 'examples/recipes')

test('the site lists, shows and edits recipes without JavaScript, and markup stays text', async () => {
  const { sheaf, folder } = workspace()
  await sheaf('create', 'data', 'recipes', '--id', 'ulid', '--schema', join(SITE, 'schema.json'))
  await sheaf('import', 'data', 'recipes', join(SITE, 'recipes.jsonl'))
  const { url } = await servedByCommand(folder, 'data', '--config', join(SITE, 'sheaf.yaml'))
  const page = await browse(url, { javaScriptEnabled: false })
  const follow = (name) => page.getByRole('link', { name, exact: true }).first().click()
  const titles = () => page.locator('li > a:first-child').allTextContents()
  await follow('vegan')
  expect(await titles()).toEqual(['Flatbread', 'Lentil soup'])
  await follow('Flatbread')
  await follow('Edit')
  for (const label of ['Title', 'Tags', 'Ingredients', 'Method']) await page.getByLabel(label).fill(MARKUP)
  await page.getByLabel('Minutes').fill('25')
  await page.getByRole('button').click()
  await page.getByRole('heading', { name: MARKUP }).waitFor()
  expect(await page.locator('li, #method').allTextContents()).toEqual([MARKUP, MARKUP])
  const id = new URL(page.url()).searchParams.get('id')
  await follow('All recipes')
  expect([await titles(), await page.locator('img, #bold').count()]).toEqual([[MARKUP, 'Lentil soup', 'Omelette'], 0])
  expect((await caller(url)(`GET /collections/recipes/docs/${id}`)).body).toEqual({
    title: MARKUP,
    tags: [MARKUP],
    ingredients: [MARKUP],
    method: MARKUP,
    minutes: 25,
  })
  await follow('New recipe')
  await page.getByLabel('Title').fill('x'.repeat(201))
  await page.getByRole('button').click()
  await page.getByRole('alert').getByText('200 characters').waitFor()
  expect((await caller(url)('POST /collections/recipes/query')).status).toBe(401)
})
