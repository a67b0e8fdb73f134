// Watchers that have caught up wait here. One reader follows the log for all those of a collection, and wakes a watcher
// only for a change that concerns it. So an idle watcher costs a write to its collection one test of a condition, and
// costs other writes nothing.

import { keyNumber } from '../../backends/keys.js'
import { metered } from '../../document/step-meter.js'
import { SheafError } from '../../errors.js'
import { holds } from '../../query/evaluate.js'
import { Pacer } from '../../query/pacer.js'
import type { Predicate } from '../../query/predicate.js'
import { catalogOf } from '../catalog/catalog.js'
import type { Address } from '../catalog/record.js'
import type { Change } from '../documents/change.js'
import type { DocumentRecord } from '../documents/record.js'
import { CATALOG } from '../engine/buckets.js'
import type { Context } from '../engine/context.js'
import type { RootSession } from '../engine/root-session.js'
import { reading } from '../engine/session.js'
import type { View } from '../engine/view.js'
import { changeKey, decodeChange, type LoggedChange } from './change-log.js'
import { fallenBehind } from './change-position.js'
import { FeatureBucket } from './feature-bucket.js'

/** A watcher's place in the change log of a collection, and the condition that it watches for. */
export interface WatchPosition {
  readonly bucket: number
  /** The number of the last change that the watcher has dealt with. */
  readonly last: number
  readonly predicate: Predicate
  /** Is told the last of some changes that do not match. */
  readonly skipped?: (number: number, change: LoggedChange) => void
}

interface Waiter extends Pick<WatchPosition, 'predicate' | 'skipped'> {
  last: number
  wake(): void
}

/** How often a feed on a shared backend checks for the writes of other processes. */
const POLL_MS = 100
const CHANGES_AT_A_TIME = 200

/** Returns whether the document matches the predicate before or after the change. */
export function matchesChange(predicate: Predicate, { before, after }: Change): boolean {
  const matches = metered((before ?? after)!.state.context.limits.querySteps, (record: DocumentRecord) =>
    holds(predicate, record),
  )
  return (before !== undefined && matches(before)) || (after !== undefined && matches(after))
}

/**
 * Returns the next changes after the one numbered `last`. Throws NOT_FOUND if the log is gone, and LIMIT_EXCEEDED if it
 * no longer reaches back so far.
 */
export async function readChanges(
  view: View,
  context: Context,
  address: Address,
  bucket: number,
  last: number,
): Promise<LoggedChange[]> {
  const store = FeatureBucket.of(await catalogOf(context).load(view, address), 'changes')
  if (store?.bucket !== bucket)
    throw new SheafError('NOT_FOUND', `${address} was dropped or renamed, or has stopped logging changes.`)
  const { keys, values } = await view.scan(bucket, { gte: changeKey(last + 1), limit: CHANGES_AT_A_TIME })
  if (keys.some((key, at) => keyNumber(key) !== last + 1 + at)) throw fallenBehind(store.state)
  return keys.map((key, at) => decodeChange(store, store.open(key, values[at]!)))
}

const feeds = new WeakMap<RootSession, Map<string, Feed>>()

/**
 * Waits until a change matches the watcher's predicate, the signal is aborted, or reading the log fails. Returns the
 * number of the last change that the watcher can skip. It never rejects: the watcher reads on by itself, and so runs
 * into any failure too.
 */
export function waitForChange(
  session: RootSession,
  address: Address,
  { bucket, last, predicate, skipped }: WatchPosition,
  signal: AbortSignal,
): Promise<number> {
  if (signal.aborted) return Promise.resolve(last)
  const open = feeds.get(session) ?? feeds.set(session, new Map()).get(session)!
  const name = `${bucket} ${address.key}`
  const feed = open.get(name) ?? new Feed(session, address, bucket)
  open.set(name, feed)
  return new Promise((resolve) => {
    const wake = (): void => {
      if (!feed.waiters.delete(waiter)) return
      signal.removeEventListener('abort', wake)
      if (feed.waiters.size === 0 && open.delete(name)) feed.stop()
      resolve(waiter.last)
    }
    const waiter = { last, predicate, skipped, wake }
    signal.addEventListener('abort', wake)
    feed.waiters.add(waiter)
    // A commit may have come since the watcher last read.
    feed.poll()
  })
}

/** Reads the change log of one collection for all its waiting watchers. */
class Feed {
  readonly waiters = new Set<Waiter>()
  readonly stop: () => void
  #reading = false
  #behind = false

  constructor(
    readonly session: RootSession,
    readonly address: Address,
    readonly bucket: number,
  ) {
    const unlisten = session.onCommit((batch) => {
      if (!batch || batch.has(bucket) || batch.has(CATALOG)) this.poll()
    })
    const timer = session.context.exclusive ? undefined : setInterval(() => this.poll(), POLL_MS)
    this.stop = () => {
      unlisten()
      clearInterval(timer)
    }
  }

  /** Reads the log to its end, now or once the read under way is over. */
  poll(): void {
    this.#behind = true
    if (!this.#reading) this.#catchUp()
  }

  async #catchUp(): Promise<void> {
    this.#reading = true
    try {
      const pacer = new Pacer(undefined)
      while (this.#behind && this.waiters.size > 0) {
        this.#behind = false
        await this.#readOnce(pacer)
      }
    } catch {
      for (const waiter of [...this.waiters]) waiter.wake()
    } finally {
      this.#reading = false
    }
  }

  async #readOnce(pacer: Pacer): Promise<void> {
    const { session, address, bucket } = this
    const waiters = [...this.waiters]
    const from = waiters.reduce((least, { last }) => Math.min(least, last), Infinity)
    const changes = await reading(session, (view) => readChanges(view, session.context, address, bucket, from))
    if (changes.length === 0) return
    this.#behind = true
    await pacer.map(waiters, (waiter) => {
      if (waiter.last - from >= changes.length || !this.waiters.has(waiter)) return
      for (; waiter.last - from < changes.length; waiter.last++)
        if (matchesChange(waiter.predicate, changes[waiter.last - from]!)) return waiter.wake()
      waiter.skipped?.(waiter.last, changes.at(-1)!)
    })
    await pacer.pause()
  }
}
