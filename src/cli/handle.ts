// The parts of a database that the commands use. The client for a server implements the same interfaces.

import type { Collection, CollectionOptions, Database, Entry, FindOptions, Join, Query } from '../mod.js'

type ReadMethod = 'get' | 'entry' | 'has' | 'count' | 'explain' | 'search' | 'aggregate' | 'distinct' | 'watch'
type WriteMethod = 'insert' | 'put' | 'patch' | 'modify' | 'modifyWhere' | 'upsert' | 'delete' | 'deleteWhere' | 'clear'
type MaintenanceMethod = 'addIndex' | 'dropIndex' | 'indexes' | 'definedFields' | 'forgetField' | 'vacuum'
type ReadOptions = FindOptions & { readonly join?: Readonly<Record<string, Join>> }
type Methods<T> = Pick<T, keyof T>

/** A collection, in this process or on a server. */
export interface CollectionHandle extends Pick<Collection, ReadMethod | WriteMethod | MaintenanceMethod> {
  find(query?: Query, options?: ReadOptions): Promise<Entry[]>
  iterate(query?: Query, options?: ReadOptions): AsyncGenerator<Entry, void, undefined>
  reindex(name: string | undefined, options: Parameters<Collection['vacuum']>[0]): Promise<void>
  readonly graph: Pick<Collection['graph'], 'node' | 'follow'>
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
