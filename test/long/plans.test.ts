import { expect, test } from 'vitest'
import { runModel } from '../model/run.js'
import { TINY_BLOCKS } from '../support/packing.mjs'

// MODEL_SEEDS=500 runs longer. A failure names its seed.
const SEEDS = Number(process.env.MODEL_SEEDS ?? 8)

const PLAN_KINDS = {
  scan: /scan the collection/,
  'scan of ids': /scan ids/,
  lookup: /look up/,
  seek: /seek index/,
  'several seeks': /\d+ ranges/,
  'merged seeks': /ranges merged/,
  'merged bounds': /seek index .*\((gte?|lte?) (\w+) .*\((gte?|lte?) \2 /,
  'whole index': /walk index/,
  'filter on keys': /filter keys/,
  'filter on documents': /filter documents/,
  union: /union\n/,
  'ordered union': /union, merged/,
  intersection: /intersection/,
  'index order': /index .*, in order of/,
  'reverse index order': /backwards, in order of/,
  'partial order': /within each/,
  'order of a multi-valued field': /keep the key/,
  'sort on keys': /sort keys/,
  'sort on documents': /sort documents/,
  'bounded sort': /keeping \d+/,
  cursor: /after the cursor/,
  'distinct from keys': /^distinct .*, from keys/,
  'distinct from documents': /^distinct [^,]*\n/,
  'groups from keys': /^aggregate by .*, from keys\n +(seek|walk)/,
  'groups from filtered keys': /^aggregate.*, from keys\n +filter keys/,
  'sum from keys': /^aggregate, from keys/,
  'min and max from the ends': /from the ends of the keys/,
  'groups from documents': /^aggregate by [^,]*\n/,
  'partial index': /index \w+ of some/,
  'mixed directions': /index (-a\+n|b-c).*, in order of (-?\w, -\w|-\w, \w)$/m,
  'descending field, sought': /seek index -a\+n \((gte?|lte?|range) a/,
  'text on keys': /filter keys .*\((contains|suffix|matches)/,
  'pattern as a prefix': /seek index .*\(prefix \S+ "r"\)/,
  'change of plan': /changed when that proved slow/,
}

test('every kind of plan agrees with the model', { timeout: SEEDS * 30_000 }, async () => {
  const plans = []
  for (let seed = 1; seed <= SEEDS; seed++)
    plans.push(...(await runModel({ backend: 'memory', seed, steps: 400, options: seed % 4 < 2 ? TINY_BLOCKS : {} })))
  expect(Object.keys(PLAN_KINDS).filter((kind) => !plans.some((plan) => PLAN_KINDS[kind].test(plan)))).toEqual([])
})
