// Removes expired documents in the background. Each small commit checks its documents again, so any number of processes may sweep.

import type { KeyRange } from '../../backends/backend.js'
import { rangeAfter } from '../../backends/keys.js'
import { hasCode, messageOf } from '../../errors.js'
import { catalogOf } from '../catalog/catalog.js'
import { type Address, ALL_COLLECTIONS } from '../catalog/record.js'
import { Job } from '../engine/job.js'
import type { RootSession } from '../engine/root-session.js'
import { reading } from '../engine/session.js'
import { removeExpired } from './remove-expired.js'

/** A sweep that finds nothing is followed by a rest of at least this many times its length, so that idle sweeps stay cheap. */
const REST_FACTOR = 20
const MAX_TIMER_MS = 2 ** 31 - 1

/** Sweeps every `intervalMs` until the session closes. The timer keeps neither the process nor the database alive. */
export function startSweeping(session: RootSession, intervalMs: number): void {
  const sweeper = new Sweeper(new WeakRef(session), intervalMs)
  session.onCommit((batch) => void (batch || sweeper.stop()))
  sweeper.schedule(0)
}

class Sweeper {
  #timer: NodeJS.Timeout | undefined
  #isStopped = false
  #warnings = new Set<string>()

  constructor(
    readonly session: WeakRef<RootSession>,
    readonly intervalMs: number,
  ) {}

  schedule(restMs: number): void {
    if (this.#isStopped) return
    const start = (): void => {
      const session = this.session.deref()
      session?.track(this.#sweepAndRest(session))
    }
    this.#timer = setTimeout(start, Math.min(Math.max(this.intervalMs, restMs), MAX_TIMER_MS)).unref()
  }

  stop(): void {
    this.#isStopped = true
    clearTimeout(this.#timer)
  }

  async #sweepAndRest(session: RootSession): Promise<void> {
    const [started, earlier] = [performance.now(), this.#warnings]
    this.#warnings = new Set()
    const removed = await sweep(session, (what, error) => {
      const warning = `Expired documents could not be removed from ${what}. ${messageOf(error)}`
      if (!hasCode(error, 'CLOSED') && !earlier.has(warning)) session.context.logger.warn(warning)
      this.#warnings.add(warning)
    })
    this.schedule(removed > 0 ? 0 : REST_FACTOR * (performance.now() - started))
  }
}

/** Returns the number of documents that it removed. A failure in one collection does not keep it from the others. */
async function sweep(session: RootSession, report: (what: Address | string, error: unknown) => void): Promise<number> {
  let removed = 0
  try {
    const job = new Job({}, 'sweep', session)
    for (let range: KeyRange | undefined = ALL_COLLECTIONS; range; await job.pause()) {
      const within: KeyRange = range
      const { records, done } = await reading(session, (view) => catalogOf(session.context).someRecords(view, within))
      for (const [address, { expires }] of records) {
        if (expires !== undefined)
          removed += (await removeExpired(session, address, job, true).catch((error) => report(address, error))) ?? 0
      }
      range = done ? undefined : rangeAfter(within, records.at(-1)![0].key)
    }
  } catch (error) {
    report('the database', error)
  }
  return removed
}
