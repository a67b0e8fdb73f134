import { invalidArgument, kindOf } from '../../errors.js'
import { checkName } from '../../index/definition.js'
import { readHeader } from '../catalog/header.js'
import { Address } from '../catalog/record.js'
import type { RootSession } from '../engine/root-session.js'
import { reading } from '../engine/session.js'
import { SnapshotSession } from '../engine/snapshot-session.js'
import { transact } from '../engine/transaction.js'
import { type BackupInfo, backup } from '../maintenance/backup.js'
import { Job, type JobOptions } from '../maintenance/job.js'
import type { Verification } from '../maintenance/problems.js'
import { reindexAll } from '../maintenance/reindex.js'
import { type Stats, stats } from '../maintenance/stats.js'
import { type VacuumResult, vacuum } from '../maintenance/vacuum.js'
import { verify } from '../maintenance/verify.js'
import { Scope } from './scope.js'

/** The collections as a transaction sees them: one snapshot, with its own writes on top. */
export class Transaction extends Scope {}

/** The collections as they were at one moment. Close it, since it keeps old versions from being vacuumed. */
export class Snapshot extends Scope implements AsyncDisposable {
  readonly #session: SnapshotSession

  /** @internal */
  constructor(session: SnapshotSession) {
    super(session)
    this.#session = session
  }

  async close(): Promise<void> {
    this.#session.close()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }
}

export class Database extends Scope implements AsyncDisposable {
  readonly #session: RootSession

  /** @internal */
  constructor(session: RootSession) {
    super(session)
    this.#session = session
  }

  /**
   * Runs the callback as one serializable transaction, and gives its result. A throw undoes all. After a conflict the
   * callback runs again, so it should have no other effects.
   */
  async transaction<R>(callback: (tx: Transaction) => Promise<R> | R): Promise<R> {
    if (typeof callback !== 'function') throw invalidArgument(`transaction takes a function, not ${kindOf(callback)}.`)
    this.#session.check()
    return transact(this.#session, (session) => callback(new Transaction(session)))
  }

  async snapshot(): Promise<Snapshot> {
    return reading(this.#session, async (view) => {
      // A backend may fix a snapshot only when it is first read.
      await readHeader(view)
      return new Snapshot(new SnapshotSession(this.#session, view.retain()))
    })
  }

  /** Builds every index anew, while reads and writes go on. */
  async reindex(options: JobOptions = {}): Promise<void> {
    const job = new Job(options, 'reindex', this.#session)
    this.#session.checkWritable()
    return reindexAll(this.#session, job)
  }

  /** Removes all that is dead and gives its space back, while reads and writes go on. */
  async vacuum(options: JobOptions = {}): Promise<VacuumResult> {
    return vacuum(this.#session, new Job(options, 'vacuum', this.#session))
  }

  /** Checks checksums, references, counts, and indexes against documents both ways. */
  async verify(options: JobOptions = {}): Promise<Verification> {
    return verify(this.#session, new Job(options, 'verify', this.#session))
  }

  /** Writes one snapshot to a file or a stream, in a form that any backend can restore. With `collection`, only that one. */
  async backup(
    target: string | NodeJS.WritableStream,
    options: JobOptions & { readonly collection?: string } = {},
  ): Promise<BackupInfo> {
    const job = new Job(options, 'backup', this.#session, ['collection'])
    if (options.collection !== undefined) checkName(options.collection, 'a collection')
    return backup(
      this.#session,
      target,
      job,
      options.collection === undefined ? undefined : new Address(undefined, options.collection),
    )
  }

  /** Counts and sizes. It reads everything; `collections` gives the counts at once. */
  async stats(options: JobOptions = {}): Promise<Stats> {
    return stats(this.#session, new Job(options, 'stats', this.#session))
  }

  /** Makes every earlier write durable. Needed only with `sync: false`. */
  flush(): Promise<void> {
    return this.#session.flush()
  }

  /** Waits for the writes under way. Open iterators and long jobs end with CLOSED. */
  close(): Promise<void> {
    return this.#session.close()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }
}
