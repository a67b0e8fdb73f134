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

function fail(error: unknown): never {
  throw ioError('The backend failed', error)
}

function attempt<R extends Awaitable<unknown>>(call: () => R): R {
  try {
    const result = call()
    return result instanceof Promise ? (result.catch(fail) as R) : result
  } catch (error) {
    return fail(error)
  }
}

class ErrorCodingReader<R extends BackendReader> implements BackendReader {
  constructor(readonly reader: R) {}

  get(bucket: number, keys: readonly Key[]): Awaitable<(Uint8Array | undefined)[]> {
    return attempt(() => this.reader.get(bucket, keys))
  }

  scan(bucket: number, options: ScanOptions): Awaitable<ScanResult> {
    return attempt(() => this.reader.scan(bucket, options))
  }
}

class ErrorCodingSnapshot extends ErrorCodingReader<BackendSnapshot> implements BackendSnapshot {
  buckets(): Awaitable<number[]> {
    return attempt(() => this.reader.buckets())
  }

  release(): void {
    this.reader.release()
  }
}

/** The same backend, with a code on every failure, whoever wrote it. */
export function withErrorCodes(backend: Backend): Backend {
  return {
    exclusive: backend.exclusive,
    snapshot: () => attempt(() => andThen(backend.snapshot(), (snapshot) => new ErrorCodingSnapshot(snapshot))),
    transact: (work) => attempt(() => backend.transact((reader) => work(new ErrorCodingReader(reader)))),
    flush: backend.flush && (() => attempt(() => backend.flush!())),
    compact: backend.compact && (() => attempt(() => backend.compact!())),
    size: backend.size && (() => attempt(() => backend.size!())),
    check: backend.check && (() => attempt(() => backend.check!())),
    edits: backend.edits && (() => attempt(() => backend.edits!())),
    close: () => attempt(() => backend.close()),
    destroy: () => attempt(() => backend.destroy()),
  }
}
