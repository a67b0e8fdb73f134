// Sums up a sample of documents, path by path.

import { call, type Entry, inCollection } from './api.js'
import { isObject, type Json, type JsonType, stepOf, textOf, typeOf } from './json.js'

export const SAMPLE_SIZE = 200
const MAX_PATHS = 300
const MAX_DEPTH = 6
const BARS = 6

export interface PathShape {
  readonly path: string
  /** The number of documents that have the path. */
  documents: number
  readonly types: Map<JsonType, number>
  /** The scalars at the path, with those inside arrays, and the document that has each. */
  readonly values: [Json, Entry][]
}

export interface Bar {
  readonly label: string
  /** The number of documents. */
  readonly count: number
  /** The condition that matches the bar's values. */
  readonly condition: string
}

/** Returns the paths level by level, so that if there are too many, the deep ones are left out. */
export function shapeOf(entries: Entry[]): { paths: PathShape[]; isCut: boolean } {
  const shapes = new Map<string, PathShape & { last?: Entry }>()
  let isCut = false
  let level = entries.map((entry): [Entry, string, Json] => [entry, '', entry.doc])
  for (let depth = 0; level.length > 0 && depth < MAX_DEPTH; depth++) {
    const next: typeof level = []
    for (const [entry, prefix, holder] of level) {
      for (const [key, value] of Object.entries(isObject(holder) ? holder : {})) {
        const path = prefix + stepOf(key)
        if (!shapes.has(path) && (key === '' || shapes.size === MAX_PATHS)) isCut = true
        else {
          const shape = shapes.get(path) ?? {
            path,
            documents: 0,
            types: new Map(),
            values: [] as [Json, Entry][],
            last: undefined,
          }
          shapes.set(path, shape)
          if (shape.last !== entry) shape.documents++
          shape.last = entry
          shape.types.set(typeOf(value), (shape.types.get(typeOf(value)) ?? 0) + 1)
          for (const item of ([value] as unknown[]).flat(MAX_DEPTH).slice(0, 100) as Json[]) {
            if (isObject(item)) next.push([entry, `${path}.`, item])
            else if (!Array.isArray(item)) shape.values.push([item, entry])
          }
        }
      }
    }
    level = next
  }
  return { paths: [...shapes.values()], isCut: isCut || level.length > 0 }
}

/** Returns ranges for numbers with many different values, and otherwise the commonest values. */
export function barsOf({ path, values }: PathShape): { bars: Bar[]; distinct: number } {
  const counts = new Map<string, { value: Json; holders: Set<Entry> }>()
  for (const [value, entry] of values) {
    const text = JSON.stringify(value)
    counts.set(text, { value, holders: (counts.get(text)?.holders ?? new Set<Entry>()).add(entry) })
  }
  const numbers = values.filter((each): each is [number, Entry] => typeof each[0] === 'number')
  const bars =
    counts.size > 2 * BARS && numbers.length > 0.9 * values.length
      ? rangesOf(path, numbers)
      : [...counts]
          .sort(([, a], [, b]) => b.holders.size - a.holders.size)
          .slice(0, BARS)
          .map(([text, { value, holders }]) => ({
            label: value === '' ? '""' : textOf(value),
            count: holders.size,
            condition: `(eq ${path} ${text})`,
          }))
  return { bars, distinct: counts.size }
}

/** The ranges have a round width. Where a few large values would leave all the others in one range, they are powers of ten. */
function rangesOf(path: string, numbers: [number, Entry][]): Bar[] {
  const sorted = numbers.map(([number]) => number).sort((a, b) => a - b)
  const documentsOf = (some: [number, Entry][]): number => new Set(some.map(([, entry]) => entry)).size
  const [least, median, most] = [sorted[0]!, sorted[sorted.length >> 1]!, sorted.at(-1)!]
  const rough = (most - least) / BARS
  const unit = 10 ** Math.floor(Math.log10(rough))
  const width = [1, 2, 5, 10].map((factor) => factor * unit).find((each) => each >= rough)!
  const round = (number: number): number => Number(number.toPrecision(14))
  const top = Math.floor(Math.log10(most))
  const inner =
    median > 0 && median - least < rough / 3
      ? Array.from({ length: BARS - 1 }, (_, at) => round(10 ** (top - BARS + 2 + at)))
      : Array.from({ length: BARS }, (_, at) => round((Math.floor(least / width) + 1 + at) * width))
  const bounds = [least, ...inner.filter((bound) => bound > least && bound <= most)]
  const short = (number: number): string =>
    Math.abs(number) >= 1e5 && Number(number.toPrecision(4)) === number
      ? number.toLocaleString(undefined, { notation: 'compact', maximumSignificantDigits: 4 })
      : String(number)
  // In an array, two different values could each meet one of the bounds.
  const between = (low: number, high: number): string =>
    documentsOf(numbers) < numbers.length
      ? `(some ${path} (and (gte %value ${low}) (lt %value ${high})))`
      : `(and (gte ${path} ${low}) (lt ${path} ${high}))`
  return bounds.map((low, at) => {
    const high = bounds[at + 1]
    return {
      label:
        high === undefined
          ? `${short(low)} or more`
          : at === 0
            ? `under ${short(high)}`
            : `${short(low)} to ${short(high)}`,
      count: documentsOf(numbers.filter(([number]) => number >= low && number < (high ?? Infinity))),
      condition: high === undefined ? `(gte ${path} ${low})` : at === 0 ? `(lt ${path} ${high})` : between(low, high),
    }
  })
}

/** Returns the paths of the first documents. */
export async function sampledPaths(collection: string): Promise<string[]> {
  const { entries } = await call<{ entries: Entry[] }>('POST', inCollection(collection, 'query'), {
    json: { limit: 50 },
  })
  return shapeOf(entries).paths.map(({ path }) => path)
}

/** Returns the paths to offer in a query: those that indexes define, and those of the first documents. */
export async function knownPaths(collection: string, isJsonLd: boolean): Promise<string[]> {
  const [defined, sampled] = await Promise.all([
    call<{ name: string }[]>('GET', inCollection(collection, 'fields')),
    sampledPaths(collection),
  ])
  const iris = ['@id', '@type', ...sampled.filter((path) => /^\w+:\w+$/.test(path))]
  return [...new Set([...defined.map(({ name }) => name), ...(isJsonLd ? iris : sampled), '%id'])]
}
