import { test } from 'vitest'
import { BACKENDS, PERSISTENT, times } from '../support/database.js'
import { TINY_BLOCKS } from '../support/packing.mjs'
import { runModel } from './run.js'

test.each(BACKENDS.flatMap((backend) => times(3, (at) => ({ backend, seed: 1000 + at, indexed: at > 0 }))))(
  '$backend agrees with the model: seed $seed, indexed $indexed',
  async (run) => void (await runModel({ ...run, steps: 80, options: run.seed === 1002 ? TINY_BLOCKS : {} })),
)

test.each([0, 20_000].flatMap((cacheBytes) => [1004, 1005].map((seed) => ({ cacheBytes, seed }))))(
  'a cache of $cacheBytes bytes agrees with the model: seed $seed',
  async ({ cacheBytes, seed }) =>
    void (await runModel({
      backend: 'leveldb',
      seed,
      steps: 130,
      options: { cacheBytes, ...(seed === 1005 && TINY_BLOCKS) },
    })),
)

test.each([
  ...times(6, (at) => ({ backend: 'memory', seed: 2000 + at })),
  ...PERSISTENT.map((backend, at) => ({ backend, seed: 2008 + 3 * at })),
])(
  '$backend agrees with the model on history and expiry: seed $seed',
  async (run) =>
    void (await runModel({
      ...run,
      records: true,
      options: run.seed % 2 === 0 ? TINY_BLOCKS : {},
      steps: run.backend === 'memory' ? 170 : 70,
    })),
)
