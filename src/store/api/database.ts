// biome-ignore-all lint/complexity/noArguments: a surplus argument is refused without being part of the signature

import { invalidArgument, kindOf, refusalOfSurplus, SheafError } from '../../errors.js'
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
import { reindexAll } from '../maintenance/reindex.js'
import { type Stats, stats } from '../maintenance/stats.js'
import { type VacuumResult, vacuum } from '../maintenance/vacuum.js'
import { verify } from '../maintenance/verify.js'
import { Scope } from './scope.js'

function checkedTenant(name: string): string {
  checkName(name, 'a tenant')
  return name
}

/** The collections of a whole database as a transaction or a snapshot has them, and through `tenant` those of its tenants. */
export class Transaction extends Scope {
  readonly #session: Session
  readonly #tenant: string | undefined

  /** @internal */
  constructor(session: Session, tenant: string | undefined) {
    super(session, tenant)
    this.#session = session
    this.#tenant = tenant
  }

  /** FORBIDDEN in a tenant's own transaction or snapshot. */
  tenant(name: string): Scope {
    if (this.#tenant !== undefined) throw new SheafError('FORBIDDEN', 'A tenant cannot reach another.')
    return new Scope(this.#session, checkedTenant(name))
  }
}

/** The collections as they were at one moment. Close it, since it keeps old versions from being vacuumed. */
export class Snapshot extends Transaction implements AsyncDisposable {
  readonly #session: SnapshotSession

  /** @internal */
  constructor(session: SnapshotSession, tenant: string | undefined) {
    super(session, tenant)
    this.#session = session
  }

  async close(): Promise<void> {
    this.#session.close()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }
}

/** Collections with ids, indexes and unique keys of their own, and no way to reach any others. */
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
   * Runs the callback as one serializable transaction, and gives its result. A throw undoes all. After a conflict the
   * callback runs again, so it should have no other effects.
   */
  async transaction<R>(callback: (tx: Transaction) => Promise<R> | R): Promise<R> {
    if (typeof callback !== 'function') throw invalidArgument(`transaction takes a function, not ${kindOf(callback)}.`)
    this.#session.check()
    return (
      refusalOfSurplus(arguments[1], 'transaction') ??
      transact(this.#session, (session) => callback(new Transaction(session, this.#tenant)))
    )
  }

  snapshot(): Promise<Snapshot> {
    return reading(this.#session, async (view) => {
      // A backend may fix a snapshot only when it is first read.
      await readHeader(view)
      return new Snapshot(new SnapshotSession(this.#session, view.retain()), this.#tenant)
    })
  }
}

export class Database extends Tenant implements AsyncDisposable {
  readonly #session: RootSession

  /** @internal */
  constructor(session: RootSession) {
    super(session, undefined)
    this.#session = session
  }

  /** A handle, at once. A tenant exists for as long as it has a collection. */
  tenant(name: string): Tenant {
    return new Tenant(this.#session, checkedTenant(name))
  }

  /** In the order of their names. */
  tenants(): Promise<TenantInfo[]> {
    return reading(this.#session, (view) => listTenants(this.#session.context, view))
  }

  /** Drops all of a tenant's collections at once. Whether it had any. */
  async dropTenant(name: string): Promise<boolean> {
    checkedTenant(name)
    this.#session.check()
    return this.#session.write((draft) => dropTenant(this.#session.context, draft, name))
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

  /** @internal The server derives the key of its cursors from this. */
  secret(): Promise<string> {
    return secretOf(this.#session)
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
