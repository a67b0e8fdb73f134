import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ROOT, runProgram, workspace } from './support/command.js'

async function check(folder) {
  const { code, stdout } = await runProgram(process.execPath, [join(ROOT, 'scripts/check-imports.mjs'), folder])
  return [code, stdout.trim()]
}

test('the source passes the import check', async () => {
  expect(await check(join(ROOT, 'src'))).toEqual([0, 'Imports run one way, and form no circle.'])
})

test.each([
  [{ 'index/a.ts': "import { b } from '../query/b.js'" }, 'index/a.ts may not import query/b.ts'],
  [{ 'store/engine/a.ts': "import type { B } from '../api/b.js'" }, 'store/engine/a.ts may not import store/api/b.ts'],
  [{ 'store/api/a.ts': "await import('../open.js')" }, 'store/api/a.ts may not import store/open.ts'],
  [{ 'store/new/a.ts': "import '../cache/b.js'" }, 'store/new/a.ts may not import store/cache/b.ts'],
  [
    { 'cli/a.ts': "import './b.js'", 'cli/b.ts': "export * from './c.js'", 'cli/c.ts': "import type A from './a.js'" },
    'These imports form a circle: cli/a.ts -> cli/b.ts -> cli/c.ts -> cli/a.ts',
  ],
])('the import check fails on %j', async (files, message) => {
  expect(await check(workspace(files).folder)).toEqual([1, message])
})
