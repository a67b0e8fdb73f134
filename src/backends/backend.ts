/** A string of bytes: every character code is 0 to 255, so that `<` gives the byte order. It may be empty or long. */
export type Key = string

export type Awaitable<T> = T | Promise<T>

/** The keys from `gte` up to, and without, `lt`. An absent bound is open. */
export interface KeyRange {
  readonly gte?: Key
  readonly lt?: Key
}

export interface ScanOptions extends KeyRange {
  /** At least 1. */
  readonly limit: number
  readonly reverse?: boolean
  /** The caller ignores `values`, which may then be empty. */
  readonly keysOnly?: boolean
}

export interface ScanResult {
  readonly keys: Key[]
  readonly values: Uint8Array[]
  /**
   * True only if the range holds nothing more. Otherwise there is at least one key, and the caller asks again from
   * the last. A backend may stop short of the limit, and should when the values are large.
   */
  readonly done: boolean
}

/** Buckets are separate key spaces, numbered from 0 to 2^31-1. Neither side changes a value once it is handed over. */
export interface BackendReader {
  get(bucket: number, keys: readonly Key[]): Awaitable<(Uint8Array | undefined)[]>
  scan(bucket: number, options: ScanOptions): Awaitable<ScanResult>
}

/** One committed state, which no later commit changes. */
export interface BackendSnapshot extends BackendReader {
  /** The buckets that hold a key, in ascending order. */
  buckets(): Awaitable<number[]>
  release(): void
}

/** The writes of one commit, by bucket and key. `undefined` deletes. */
export type Batch = ReadonlyMap<number, ReadonlyMap<Key, Uint8Array | undefined>>

/** Ordered byte keys and values in buckets. Failures are SheafErrors. */
export interface Backend {
  /** True if nothing else can write while this is open, so that Sheaf may cache. Fixed for each kind of backend. */
  readonly exclusive: boolean
  /** Sees every commit that was acknowledged before the call. A backend that is not exclusive may fix it only at its first read. */
  snapshot(): Awaitable<BackendSnapshot>
  /**
   * Runs `work` and commits the batch that it gives, whole or not at all, as if no other transaction ran meanwhile.
   * `work` may be run again after a conflict. If it throws, nothing is written and its error is passed on.
   * With `sync`, resolves only when the commit is durable.
   */
  transact(work: (reader: BackendReader) => Promise<Batch>): Promise<void>
  /** Makes every acknowledged commit durable. */
  flush?(): Promise<void>
  /** Gives the space of deleted keys back to the system. */
  compact?(): Promise<void>
  /** The bytes that the database takes. */
  size?(): Promise<number>
  /** Checks the backend's own files, and describes each fault. */
  check?(): Promise<string[]>
  /** For a backend of readable files: those that others have changed since it wrote them, by path. `undefined` if gone. */
  edits?(): Promise<Map<string, Uint8Array | undefined>>
  close(): Promise<void>
  /** Closes, and removes all that the backend stored. */
  destroy(): Promise<void>
}

export interface Logger {
  warn(message: string): void
  info?(message: string): void
}

/** The new text of files, by their path. `undefined` removes one. */
export type FileChanges = Map<string, string | undefined>

/** How the store spells its data as files, for a backend that keeps them. */
export interface ReadableCodec {
  /** What a batch changes, given the state before it. To be called once for each commit. */
  filesOf(before: BackendReader, batch: Batch): Promise<FileChanges>
}

export interface BackendOptions {
  /** When false, a location without a database is NOT_FOUND and stays untouched. */
  readonly create: boolean
  readonly readOnly: boolean
  readonly sync: boolean
  readonly logger: Logger
  readonly readable?: ReadableCodec
}

/** Opens the backend at a location, which is given whole, scheme included. */
export type BackendFactory = (location: string, options: BackendOptions) => Awaitable<Backend>
