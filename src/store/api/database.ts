// biome-ignore-all lint/complexity/noArguments: a surplus argument is refused without being part of the signature

import { invalidArgument, kindOf, rejectExtraArgument, SheafError } from '../../errors.js'
import { checkName } from '../../index/definition.js'
import { dropTenant, listTenants, type TenantInfo } from '../admin/tenants.js'
import type { Verification } from '../catalog/problems.js'
import { Address } from '../catalog/record.js'
import { secretOf } from '../catalog/secret.js'
import { readHeader } from '../engine/header.js'
import { Job, type JobOptions } from '../engine/job.js'
import type { RootSession } from '../engine/root-session.js'
import { reading, type Session } from '../engine/session.js'
import { SnapshotSession } from '../engine/snapshot-session.js'
import { transact } from '../engine/transaction.js'
import { type BackupInfo, backup } from '../maintenance/backup.js'
import { migrate } from '../maintenance/migrate.js'
import { reindexAll } from '../maintenance/reindex.js'
import { type Stats, stats } from '../maintenance/stats.js'
import { type VacuumResult, vacuum } from '../maintenance/vacuum.js'
import { verify } from '../maintenance/verify.js'
import { Scope } from './scope.js'

function checkedTenant(name: string): string {
  checkName(name, 'a tenant')
  return name
}

/**
 * The collections as a transaction sees them, its own writes included. It is valid only until the callback of
 * `transaction` has finished.
 */
export class Transaction extends Scope {
  readonly #session: Session
  readonly #tenant: string | undefined

  /** @internal */
  constructor(session: Session, tenant: string | undefined) {
    super(session, tenant)
    this.#session = session
    this.#tenant = tenant
  }

  /**
   * Returns the collections of a tenant, within this transaction or snapshot. Throws FORBIDDEN if the transaction or
   * snapshot was itself started by a tenant.
   */
  tenant(name: string): Scope {
    if (this.#tenant !== undefined) throw new SheafError('FORBIDDEN', 'A tenant cannot reach another.')
    return new Scope(this.#session, checkedTenant(name))
  }
}

/**
 * The collections as they were at one moment. Writes fail with READ_ONLY. Close it when you are done, since it keeps
 * old versions from being vacuumed.
 */
export class Snapshot extends Transaction implements AsyncDisposable {
  readonly #session: SnapshotSession

  /** @internal */
  constructor(session: SnapshotSession, tenant: string | undefined) {
    super(session, tenant)
    this.#session = session
  }

  /** Releases the snapshot. Later reads fail with CLOSED. It is safe to repeat. */
  async close(): Promise<void> {
    this.#session.close()
  }

  /** Closes the snapshot at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }
}

/** The collections of one tenant, with their own ids, indexes and unique keys. The handle leads to no other data. */
export class Tenant extends Scope {
  readonly #session: RootSession
  readonly #tenant: string | undefined

  /** @internal */
  constructor(session: RootSession, tenant: string | undefined) {
    super(session, tenant)
    this.#session = session
    this.#tenant = tenant
  }

  /**
   * Runs the callback as one serializable transaction, and returns its result. If the callback throws, nothing is
   * written and the error is passed on.
   *
   * If what the callback read has changed by the commit, it runs again, so it should have no other effects. Throws
   * CONFLICT after 30 seconds of retries, and LIMIT_EXCEEDED past `limits.transactionBytes`.
   *
   * @example
   * ```ts
   * await db.transaction(async (tx) => {
   *   await tx.collection('books').patch('1', { stock: 0 })
   *   await tx.collection('orders').insert({ isbn: '1' })
   * })
   * ```
   */
  async transaction<R>(callback: (tx: Transaction) => Promise<R> | R): Promise<R> {
    if (typeof callback !== 'function') throw invalidArgument(`transaction takes a function, not ${kindOf(callback)}.`)
    this.#session.check()
    return (
      rejectExtraArgument(arguments[1], 'transaction') ??
      transact(this.#session, (session) => callback(new Transaction(session, this.#tenant)))
    )
  }

  /**
   * Returns a read-only view of the collections as they are now, which later writes do not change.
   *
   * @example
   * ```ts
   * const snapshot = await db.snapshot()
   * const count = await snapshot.collection('books').count()
   * await snapshot.close()
   * ```
   */
  snapshot(): Promise<Snapshot> {
    return reading(this.#session, async (view) => {
      // A backend may fix a snapshot only when it is first read.
      await readHeader(view)
      return new Snapshot(new SnapshotSession(this.#session, view.retain()), this.#tenant)
    })
  }
}

/** An open database, as `open` returns it. It holds collections of its own, and those of its tenants. */
export class Database extends Tenant implements AsyncDisposable {
  readonly #session: RootSession

  /** @internal */
  constructor(session: RootSession) {
    super(session, undefined)
    this.#session = session
  }

  /**
   * Returns a handle on a tenant, without reading anything. A tenant exists for as long as it has a collection. Throws
   * INVALID_ARGUMENT for an invalid name.
   *
   * @example
   * ```ts
   * await db.tenant('acme').collection('users').insert({ name: 'Ada' })
   * ```
   */
  tenant(name: string): Tenant {
    return new Tenant(this.#session, checkedTenant(name))
  }

  /** Lists the tenants with their counts, in the order of their names. */
  tenants(): Promise<TenantInfo[]> {
    return reading(this.#session, (view) => listTenants(this.#session.context, view))
  }

  /** Drops all of a tenant's collections atomically. Returns false if it had none. */
  async dropTenant(name: string): Promise<boolean> {
    checkedTenant(name)
    this.#session.check()
    return this.#session.write((draft) => dropTenant(this.#session.context, draft, name))
  }

  /**
   * Runs the steps that have not finished on this database yet, in order, and returns how many this call ran. Call it at
   * each start, and only ever append to the list, since the database records just the number of finished steps. Other
   * processes that call it wait meanwhile.
   *
   * A step that throws, or whose process is killed, keeps its writes and runs again at the next call. So write each step
   * to be safe to repeat.
   *
   * @example
   * ```ts
   * await db.migrate([
   *   (db) => db.createCollection('issues', { id: 'sequence' }),
   *   (db) => db.collection('issues').modifyWhere('(not (exists status))', { $set: { status: 'open' } }),
   * ])
   * ```
   */
  async migrate(steps: readonly ((db: Database) => unknown)[]): Promise<number> {
    if (!Array.isArray(steps) || Array.from(steps).some((step) => typeof step !== 'function'))
      throw invalidArgument('migrate takes a list of functions.')
    return (
      rejectExtraArgument(arguments[1], 'migrate') ??
      migrate(
        this.#session,
        steps.map((step) => () => step(this)),
      )
    )
  }

  /** Rebuilds every index of every collection, while reads and writes go on. */
  async reindex(options: JobOptions = {}): Promise<void> {
    const job = new Job(options, 'reindex', this.#session)
    this.#session.checkWritable()
    return reindexAll(this.#session, job)
  }

  /**
   * Removes dead data, such as dropped collections and expired documents, and gives its space back, while reads and
   * writes go on. Returns how much was removed. What an open snapshot or iterator can see stays until a later run.
   */
  async vacuum(options: JobOptions = {}): Promise<VacuumResult> {
    return vacuum(this.#session, new Job(options, 'vacuum', this.#session))
  }

  /**
   * Checks the backend's files, checksums, references and counts, and that indexes and documents agree in both
   * directions. Returns the problems that it finds, each with a remedy.
   */
  async verify(options: JobOptions = {}): Promise<Verification> {
    return verify(this.#session, new Job(options, 'verify', this.#session))
  }

  /**
   * Writes one snapshot of the database to a file or a stream, in a form that `restore` can load into any backend. A
   * file appears only once it is whole, and replaces any of that name.
   *
   * Returns a description of the backup. Throws CORRUPT if it meets damaged data, IO if the target cannot be written,
   * and NOT_FOUND if `collection` does not exist.
   *
   * @example
   * ```ts
   * await db.backup('monday.sheaf')
   * ```
   */
  async backup(
    target: string | NodeJS.WritableStream,
    options: JobOptions & {
      /** The name of the only collection to back up. By default the whole database is. */
      readonly collection?: string
    } = {},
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

  /** Returns counts and sizes, by collection and index. It reads everything; `collections` gives the counts faster. */
  async stats(options: JobOptions = {}): Promise<Stats> {
    return stats(this.#session, new Job(options, 'stats', this.#session))
  }

  /** @internal Returns the secret from which the server derives the key of its cursors. */
  secret(): Promise<string> {
    return secretOf(this.#session)
  }

  /** Makes every earlier write durable. It is needed only with `sync: false`. */
  flush(): Promise<void> {
    return this.#session.flush()
  }

  /**
   * Closes the database. It waits for the writes under way, and up to 10 seconds for the callbacks of transactions.
   * Open iterators, long jobs and later calls fail with CLOSED.
   */
  close(): Promise<void> {
    return this.#session.close()
  }

  /** Closes the database at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }
}
