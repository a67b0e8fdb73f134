import type { Awaitable, Key, ScanOptions, ScanResult } from '../../backends/backend.js'
import { rangeCovered } from '../../backends/keys.js'
import { AFTER_ALL_KEYS, CachedPage } from './page.js'
import type { PageList } from './page-list.js'

/** The entries of a page from the index `from` up to, but not including, `to`. A reverse scan reads them backwards. */
export interface PageSlice {
  readonly page: CachedPage
  readonly from: number
  readonly to: number
  readonly done: boolean
}

export interface PageSource {
  readonly pages: PageList
  /** Returns whether the cache still matches the reader's snapshot. */
  isCurrent(): boolean
  read(options: ScanOptions): Awaitable<ScanResult>
  /** See `Budget.admit`. */
  readonly since?: number
  /** A function to call when the cache has no room for what was read. */
  onFull?(): void
}

const PAGE_ENTRIES = 128

/**
 * Reads the next batch of a scan, synchronously if it starts in a cached page. The slice has at least one entry unless
 * the scan is done. Pages always hold values, so `keysOnly` is ignored.
 */
export function cachedScan(source: PageSource, options: ScanOptions): Awaitable<PageSlice> {
  const { reverse = false, gte = '', lt = AFTER_ALL_KEYS } = options
  const found = source.isCurrent() ? source.pages.at(reverse ? lt : gte, reverse) : { gapLow: gte, gapHigh: lt }
  return found instanceof CachedPage
    ? sliceOfPage(source, found, options)
    : readAndCache(source, options, found.gapLow, found.gapHigh)
}

function sliceOfPage(source: PageSource, page: CachedPage, options: ScanOptions): Awaitable<PageSlice> {
  const { reverse, gte = '', lt = AFTER_ALL_KEYS, limit } = options
  const first = page.lowerBound(gte)
  const end = page.lowerBound(lt, first)
  const ends = reverse ? first > 0 || page.low <= gte : end < page.count || page.high >= lt
  if (first >= end && !ends)
    return cachedScan(source, reverse ? { ...options, lt: page.low } : { ...options, gte: page.high })
  const count = Math.max(Math.min(end - first, limit), 0)
  const from = reverse ? end - count : first
  return { page, from, to: from + count, done: ends && end - first <= limit }
}

async function readAndCache(source: PageSource, options: ScanOptions, gapLow: Key, gapHigh: Key): Promise<PageSlice> {
  const { reverse, gte = '', lt = AFTER_ALL_KEYS } = options
  const low = reverse && gapLow > gte ? gapLow : gte
  const high = !reverse && gapHigh < lt ? gapHigh : lt
  const scan = {
    gte: low,
    lt: high === AFTER_ALL_KEYS ? undefined : high,
    reverse,
    limit: options.limit,
  }
  const result = await source.read(scan)
  const covered = rangeCovered(scan, result)
  const keys = reverse ? result.keys.toReversed() : result.keys
  const values = reverse ? result.values.toReversed() : result.values
  const pages: CachedPage[] = []
  // Pages are kept small, so that a write has little to invalidate.
  for (let at = 0; at === 0 || at < keys.length; at += PAGE_ENTRIES) {
    const end = at + PAGE_ENTRIES
    pages.push(
      CachedPage.of(
        at === 0 ? covered.gte! : keys[at]!,
        keys[end] ?? covered.lt ?? AFTER_ALL_KEYS,
        keys.slice(at, end),
        values.slice(at, end),
      ),
    )
  }
  if (source.isCurrent()) for (const page of pages) if (!source.pages.add(page, source.since)) source.onFull?.()
  return sliceOfPage(
    source,
    pages.length === 1 ? pages[0]! : CachedPage.of(covered.gte!, covered.lt ?? AFTER_ALL_KEYS, keys, values),
    options,
  )
}
