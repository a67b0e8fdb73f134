import type {
  Awaitable,
  Backend,
  BackendReader,
  BackendSnapshot,
  Key,
  ScanOptions,
  ScanResult,
} from '../../backends/backend.js'
import { andThen } from '../../backends/keys.js'
import { ioError } from '../../errors.js'
import { isPromise } from '../../is-promise.js'

function rethrowWithCode(error: unknown): never {
  throw ioError('The backend failed', error)
}

function withErrorCode<R extends Awaitable<unknown>>(call: () => R): R {
  try {
    const result = call()
    return isPromise(result) ? (result.catch(rethrowWithCode) as R) : result
  } catch (error) {
    return rethrowWithCode(error)
  }
}

class ErrorCodingReader<R extends BackendReader> implements BackendReader {
  constructor(readonly reader: R) {}

  get(bucket: number, keys: readonly Key[]): Awaitable<(Uint8Array | undefined)[]> {
    return withErrorCode(() => this.reader.get(bucket, keys))
  }

  scan(bucket: number, options: ScanOptions): Awaitable<ScanResult> {
    return withErrorCode(() => this.reader.scan(bucket, options))
  }
}

class ErrorCodingSnapshot extends ErrorCodingReader<BackendSnapshot> implements BackendSnapshot {
  buckets(): Awaitable<number[]> {
    return withErrorCode(() => this.reader.buckets())
  }

  release(): void {
    this.reader.release()
  }
}

/** Wraps a backend so that every failure has an error code, even if the backend is a third party's. */
export function withErrorCodes(backend: Backend): Backend {
  return {
    exclusive: backend.exclusive,
    snapshot: () => withErrorCode(() => andThen(backend.snapshot(), (snapshot) => new ErrorCodingSnapshot(snapshot))),
    transact: (work) => withErrorCode(() => backend.transact((reader) => work(new ErrorCodingReader(reader)))),
    flush: backend.flush && (() => withErrorCode(() => backend.flush!())),
    compact: backend.compact && (() => withErrorCode(() => backend.compact!())),
    size: backend.size && (() => withErrorCode(() => backend.size!())),
    check: backend.check && (() => withErrorCode(() => backend.check!())),
    edits: backend.edits && (() => withErrorCode(() => backend.edits!())),
    close: () => withErrorCode(() => backend.close()),
    destroy: () => withErrorCode(() => backend.destroy()),
  }
}
