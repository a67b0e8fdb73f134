import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ROOT, workspace } from '../support/command.js'
import { browse, caller, MARKUP, servedByCommand } from '../support/server.js'

const SITE = join(ROOT, 'examples/recipes')

test('the site lists, shows and edits recipes, and markup stays text', async () => {
  const { sheaf, folder } = workspace()
  await sheaf('import', 'data', 'recipes', join(SITE, 'recipes.jsonl'), '--id', 'ulid')
  const { url } = await servedByCommand(folder, 'data', '--config', join(SITE, 'sheaf.yaml'))
  const page = await browse(url)
  const follow = (name) =>
    page
      .getByRole('link', { name, exact: true })
      .first()
      .click()
      .then(() => page.waitForLoadState('networkidle'))
  const titles = () => page.locator('li > a:first-child').allTextContents()
  await follow('vegan')
  expect(await titles()).toEqual(['Flatbread', 'Lentil soup'])
  await follow('Flatbread')
  await follow('Edit')
  for (const label of ['Title', 'Tags', 'Ingredients', 'Method']) await page.getByLabel(label).fill(MARKUP)
  await page.getByRole('button').click()
  await page.getByRole('heading', { name: MARKUP }).waitFor()
  expect(await page.locator('li, #method').allTextContents()).toEqual([MARKUP, MARKUP])
  await follow('All recipes')
  expect([await titles(), await page.locator('img, #bold').count()]).toEqual([[MARKUP, 'Lentil soup', 'Omelette'], 0])
  expect((await caller(url)('POST /collections/recipes/query')).status).toBe(401)
})
