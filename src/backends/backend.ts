/**
 * A string of bytes: every character code is 0 to 255, so `<` compares keys in byte order. A key may be empty or long.
 */
export type Key = string

/** A value, or a promise of it. A backend that has the answer at once need not make a promise. */
export type Awaitable<T> = T | Promise<T>

/** A half-open range of keys. */
export interface KeyRange {
  /** The inclusive lower bound. By default the range starts at the first key. */
  readonly gte?: Key
  /** The exclusive upper bound. By default the range runs through the last key. */
  readonly lt?: Key
}

/** The range, the direction and the size of one scan. */
export interface ScanOptions extends KeyRange {
  /** The maximum number of keys to return. It is at least 1. */
  readonly limit: number
  /** If true, the scan starts at the upper bound and returns keys in descending order. The default is false. */
  readonly reverse?: boolean
  /** If true, the caller ignores the result's `values`, so the backend may leave it empty. The default is false. */
  readonly keysOnly?: boolean
}

/** The entries that one scan found. */
export interface ScanResult {
  /** The keys, in the order of the scan. */
  readonly keys: Key[]
  /** The value of each key, at the same index. The array may be empty if the scan was `keysOnly`. */
  readonly values: Uint8Array[]
  /**
   * True only if the range holds no more keys. If it is false, `keys` must not be empty, and the caller continues after
   * the last key. A backend may return fewer keys than the limit, and should when the values are large.
   */
  readonly done: boolean
}

/**
 * Read access to a backend. Buckets are separate key spaces, numbered from 0 to 2^31-1. Neither Sheaf nor the backend
 * may modify a value after handing it to the other.
 */
export interface BackendReader {
  /** Returns the value of each key, in the order of `keys`, with `undefined` for a key that does not exist. */
  get(bucket: number, keys: readonly Key[]): Awaitable<(Uint8Array | undefined)[]>
  /** Returns up to `options.limit` entries from a range of a bucket, in key order. */
  scan(bucket: number, options: ScanOptions): Awaitable<ScanResult>
}

/** A read-only view of one committed state. Later commits do not change it. */
export interface BackendSnapshot extends BackendReader {
  /** Returns the numbers of the buckets that hold at least one key, in ascending order. */
  buckets(): Awaitable<number[]>
  /** Frees the snapshot's resources. The snapshot must not be read afterwards. */
  release(): void
}

/** The writes of one commit, by bucket and then by key. A value of `undefined` deletes the key. */
export type Batch = ReadonlyMap<number, ReadonlyMap<Key, Uint8Array | undefined>>

/**
 * The storage under a database: ordered keys and values in numbered buckets, with snapshots and atomic transactions. A
 * backend reports its failures as `SheafError`s.
 *
 * Install your own with `registerBackend`, and test it with `backendSuite` from `sheafdb/testing`.
 */
export interface Backend {
  /**
   * True if nothing else can write while the backend is open, which lets Sheaf cache what it reads. It must be the same
   * for every backend of one kind.
   */
  readonly exclusive: boolean
  /**
   * Returns a snapshot that sees every commit acknowledged before this call. A backend that is not exclusive may wait
   * until the snapshot's first read to choose its state.
   */
  snapshot(): Awaitable<BackendSnapshot>
  /**
   * Runs `work` and commits the batch that it returns, atomically and as if no other transaction ran meanwhile. The
   * backend may run `work` again after a conflict. If the backend was opened with `sync`, the promise resolves only
   * once the commit is durable.
   *
   * If `work` throws, nothing is written and the promise rejects with that error.
   */
  transact(work: (reader: BackendReader) => Promise<Batch>): Promise<void>
  /** Makes every acknowledged commit durable. This matters when the backend was opened without `sync`. */
  flush?(): Promise<void>
  /** Returns the space of deleted keys to the system. `vacuum` calls it. */
  compact?(): Promise<void>
  /** Returns the size of the database in bytes, for `stats` and `vacuum`. Without this method they report 0. */
  size?(): Promise<number>
  /** Checks the backend's own files. Returns one message for each fault, or an empty array if there is none. */
  check?(): Promise<string[]>
  /**
   * Returns the files that other programs have added, changed or removed since the backend wrote them. The map holds
   * each file's content by its path, or `undefined` for a removed file. Only a backend that keeps readable files has
   * this method.
   */
  edits?(): Promise<Map<string, Uint8Array | undefined>>
  /** Closes the backend and frees its files, locks and connections. */
  close(): Promise<void>
  /** Closes the backend and deletes everything that it stored. */
  destroy(): Promise<void>
}

/** A receiver of Sheaf's log messages. `console` is one. */
export interface Logger {
  /** Reports a problem that does not make a call fail, such as an incomplete write that was dropped after a crash. */
  warn(message: string): void
  /** Reports routine work, such as the rebuilding of an index. */
  info?(message: string): void
}

/** The new text of each changed file, by its path. A value of `undefined` removes the file. */
export type FileChanges = Map<string, string | undefined>

/** The mapping from stored data to files, for a backend that keeps readable files. */
export interface ReadableCodec {
  /** Returns the files that a batch changes, given the state before the batch. Call it once for each commit. */
  filesOf(before: BackendReader, batch: Batch): Promise<FileChanges>
}

/** The options that Sheaf passes to a backend's factory. */
export interface BackendOptions {
  /** If false, and the location has no database, the factory must throw NOT_FOUND and leave the location untouched. */
  readonly create: boolean
  /** True if the database was opened with `readOnly`. Sheaf itself then refuses the user's writes. */
  readonly readOnly: boolean
  /** If true, a commit must be durable before `transact` resolves. */
  readonly sync: boolean
  /** The logger for the backend's warnings. */
  readonly logger: Logger
  /** The mapping from stored data to files. A backend that keeps no readable files ignores it. */
  readonly readable?: ReadableCodec
}

/**
 * Opens the backend at a location. `location` is the whole string that was given to `open`, including the scheme. An
 * error that is not a `SheafError` reaches the caller as IO.
 */
export type BackendFactory = (location: string, options: BackendOptions) => Awaitable<Backend>
