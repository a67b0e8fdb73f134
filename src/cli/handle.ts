// The parts of a database that the commands use. The client for a server implements the same interfaces.

import type { Collection, CollectionOptions, Database } from '../mod.js'

type ReadMethod =
  'get' | 'entry' | 'has' | 'find' | 'iterate' | 'count' | 'explain' | 'search' | 'aggregate' | 'distinct' | 'watch'
type WriteMethod = 'insert' | 'put' | 'patch' | 'delete' | 'deleteWhere' | 'clear'
type MaintenanceMethod = 'addIndex' | 'dropIndex' | 'indexes' | 'vacuum'
type Methods<T> = Pick<T, keyof T>

/** A collection, in this process or on a server. */
export interface CollectionHandle extends Pick<Collection, ReadMethod | WriteMethod | MaintenanceMethod> {
  reindex(name: string | undefined, options: Parameters<Collection['vacuum']>[0]): Promise<void>
  readonly graph: Pick<Collection['graph'], 'node' | 'follow' | 'match'>
  readonly history: Methods<Collection['history']>
  readonly attachments: Omit<Collection['attachments'], 'find'>
  readonly frames: Pick<Collection['frames'], 'create' | 'refresh' | 'list' | 'drop'> & {
    read(name: string): Promise<object[]>
  }
}

/** A database, a tenant of one, or a server. */
export interface Connection extends Pick<Database, 'collections' | 'renameCollection' | 'dropCollection'> {
  collection(name: string): CollectionHandle
  createCollection(name: string, options?: CollectionOptions): Promise<unknown>
}

/** The operations on a whole database, which a tenant does not have. */
export type WholeDatabase = Pick<
  Database,
  'vacuum' | 'reindex' | 'verify' | 'stats' | 'backup' | 'tenants' | 'dropTenant'
>
