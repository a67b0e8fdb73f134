// What the commands use of a database, and so what a server's URL must offer in its place.

import type { Collection, CollectionOptions, Database } from '../mod.js'

type Asking =
  'get' | 'entry' | 'has' | 'find' | 'iterate' | 'count' | 'explain' | 'search' | 'aggregate' | 'distinct' | 'watch'
type Writing = 'insert' | 'put' | 'patch' | 'delete' | 'deleteWhere' | 'clear'
type Upkeep = 'addIndex' | 'dropIndex' | 'indexes' | 'vacuum'
type Methods<T> = Pick<T, keyof T>

export interface Handle extends Pick<Collection, Asking | Writing | Upkeep> {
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
  collection(name: string): Handle
  createCollection(name: string, options?: CollectionOptions): Promise<unknown>
}

export type Whole = Pick<Database, 'vacuum' | 'reindex' | 'verify' | 'stats' | 'backup' | 'tenants' | 'dropTenant'>
