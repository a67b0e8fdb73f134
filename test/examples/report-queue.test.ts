import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { SMTPServer } from 'smtp-server'
import { expect, onTestFinished, test } from 'vitest'
import { parse, stringify } from 'yaml'
import { ROOT, runProgram, workspace } from '../support/command.js'
import { docsOf, openForTest, times } from '../support/database.js'
import { browse, servedByCommand } from '../support/server.js'

const EXAMPLE = join(ROOT, 'examples/report-queue')
const script = (source) => ({
  command: [process.execPath, '-e', source, '--', '{word}'],
  inputs: { word: '.*' },
  type: 'text/plain',
  file: '{word}',
})

async function queue(reports = {}, leaseSeconds = 30) {
  const catalogue = parse(readFileSync(join(EXAMPLE, 'catalogue.yaml'), 'utf8'))
  const { folder } = workspace({
    'catalogue.yaml': stringify({ ...catalogue, leaseSeconds, reports: { ...catalogue.reports, ...reports } }),
  })
  const location = `sqlite:${folder}/data.db`
  const db = await openForTest(location)
  const requests = await db.createCollection('requests', { id: 'sequence' })
  const runner = [join(EXAMPLE, 'runner.mjs'), location, join(folder, 'catalogue.yaml')]
  return {
    ...{ db, folder, location, runner, requests },
    ask: (report, inputs) => requests.insert({ status: 'requested', report, inputs }),
    run: (env = {}) => runProgram(process.execPath, [...runner, '--once'], { env }),
  }
}

test('a report is made, and its link is mailed to each recipient', async () => {
  const mails = []
  const onData = async (stream, { envelope }, done) =>
    done(void mails.push([envelope.rcptTo.map(({ address }) => address), await text(stream)]))
  const smtp = new SMTPServer({
    authOptional: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    onData,
  })
  await once(smtp.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => new Promise((resolve) => smtp.close(resolve)))
  const { db, folder, location, requests, run } = await queue()
  await db.collection('recipes').insertMany([{ title: 'Soup', tags: 'vegan' }, { title: 'Eggs' }])
  await runProgram(process.execPath, [
    join(EXAMPLE, 'request.mjs'),
    location,
    'recipes',
    'tag=vegan',
    '--email',
    'cook@example.com',
    '--email',
    'guest@example.com',
  ])
  expect(await run({ SMTP_URL: `smtp://127.0.0.1:${smtp.server.address().port}` })).toMatchObject({
    stderr: '',
    code: 0,
  })
  const { doc, created } = await requests.entry('1')
  const file = `reports/1/recipes-vegan-${created.slice(0, 10)}.csv`
  expect(doc).toMatchObject({ status: 'available', link: `https://example.com/${file}`, type: 'text/csv' })
  expect(readFileSync(join(folder, file), 'utf8')).toMatch(/title,tags\r?\nSoup,vegan\r?\n$/)
  expect(mails).toEqual(
    ['cook@example.com', 'guest@example.com'].map((to) => [[to], expect.stringContaining(doc.link)]),
  )
})

test('the form requests a report and shows its status, and the runner needs no nodemailer', async () => {
  const { folder, location, requests, run } = await queue()
  const { url } = await servedByCommand(folder, location, '--config', join(EXAMPLE, 'sheaf.yaml'))
  const page = await browse(url, { javaScriptEnabled: false })
  await page.getByLabel('Tag').fill('vegan')
  await page.getByLabel('Recipients').fill('a@example.com\nb@example.com')
  await page.getByRole('button').click()
  await page.getByRole('heading', { name: 'Report 1: requested' }).waitFor()
  const hook = 'export const resolve = (name, _, next) => next(name === "nodemailer" ? "not-installed" : name)'
  const asUrl = (source) => `data:text/javascript,${encodeURIComponent(source)}`
  const NODE_OPTIONS = `--import ${asUrl(`import { register } from "node:module"; register("${asUrl(hook)}")`)}`
  expect((await run({ NODE_OPTIONS, SMTP_URL: 'smtp://127.0.0.1' })).stderr).toContain('not-installed')
  expect(await run({ NODE_OPTIONS })).toMatchObject({ code: 0, stderr: '' })
  await page.getByRole('link', { name: 'Download it' }).waitFor()
  expect(await requests.get('1')).toMatchObject({ inputs: { tag: 'vegan' }, email: ['a@example.com', 'b@example.com'] })
})

test('an input reaches no shell and no other folder, and a failure gives its cause', async () => {
  const { folder, requests, ask, run } = await queue({
    echo: script('console.log(process.argv[1])'),
    fail: script('console.error("no ink"); process.exit(3)'),
  })
  for (const word of ['../../escaped', '..', '$(echo x); y']) await ask('echo', { word })
  for (const args of [
    ['fail', { word: 'x' }],
    ['echo', { word: 'x', more: 'y' }],
    ['free-space', { folder: '--help' }],
    ['constructor'],
  ])
    await ask(...args)
  await run()
  expect(
    readdirSync(join(folder, 'reports'), { recursive: true })
      .filter((name) => name.includes('/'))
      .sort(),
  ).toEqual(['1/_._.._escaped', '2/_.', '3/__echo_x___y'])
  expect(readFileSync(join(folder, 'reports/3/__echo_x___y'), 'utf8')).toBe('$(echo x); y\n')
  expect(docsOf(await requests.find('(eq status error)', { sort: ['%id'] })).map(({ cause }) => cause)).toEqual(
    ['3. no ink', 'no input "more"', 'must be text that matches', 'no report "constructor"'].map((words) =>
      expect.stringContaining(words),
    ),
  )
})

test('runners share the work, oldest first, and take no request twice', async () => {
  const { ask, run } = await queue()
  for (let at = 0; at < 30; at++) await ask('recipes', { tag: 'x' })
  const taken = (await Promise.all(times(3, () => run()))).map(({ lines }) =>
    lines.map((line) => Number.parseInt(line, 10)),
  )
  const ascending = (ids) => ids.toSorted((a, b) => a - b)
  expect([taken.map(ascending), ascending(taken.flat())]).toEqual([taken, times(30, (at) => at + 1)])
})

test('what a killed runner left is taken up again', async () => {
  // The first time, it runs until its runner is gone.
  const stalls = script(
    'if (fs.existsSync("began")) console.log("done"); else { fs.writeFileSync("began", ""); setInterval(() => process.stdout.write("."), 20) }',
  )
  const { folder, runner, requests, ask, run } = await queue({ stalls }, 0.6)
  await ask('stalls', { word: 'out' })
  const first = spawn(process.execPath, runner, { env: {} })
  onTestFinished(() => void first.kill('SIGKILL'))
  await expect.poll(() => existsSync(join(folder, 'began')), { timeout: 30_000 }).toBe(true)
  first.kill('SIGKILL')
  await once(first, 'close')
  const { status, leaseEnds } = await requests.get('1')
  expect(status).toBe('processing')
  await expect.poll(Date.now, { timeout: 30_000 }).toBeGreaterThan(leaseEnds)
  await run()
  expect(await requests.get('1')).toMatchObject({ status: 'available', attempts: 2 })
  expect([readdirSync(join(folder, 'reports/1')), readFileSync(join(folder, 'reports/1/out'), 'utf8')]).toEqual([
    ['out'],
    'done\n',
  ])
})
