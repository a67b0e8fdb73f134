import type { Awaitable, Backend, BackendReader } from '../../backends/backend.js'
import { ioError } from '../../errors.js'

function fail(error: unknown): never {
  throw ioError('The backend failed', error)
}

function coded<A extends unknown[], R extends Awaitable<unknown>>(call: (...args: A) => R): (...args: A) => R {
  return (...args) => {
    try {
      const result = call(...args)
      return result instanceof Promise ? (result.catch(fail) as R) : result
    } catch (error) {
      return fail(error)
    }
  }
}

function guardedReader(reader: BackendReader): BackendReader {
  return { get: coded(reader.get.bind(reader)), scan: coded(reader.scan.bind(reader)) }
}

/** The same backend, with a code on every failure, whoever wrote it. */
export function guarded(backend: Backend): Backend {
  return {
    exclusive: backend.exclusive,
    snapshot: coded(async () => {
      const snapshot = await backend.snapshot()
      return { ...guardedReader(snapshot), buckets: coded(() => snapshot.buckets()), release: () => snapshot.release() }
    }),
    transact: coded((work) => backend.transact((reader) => work(guardedReader(reader)))),
    flush: backend.flush && coded(() => backend.flush!()),
    compact: backend.compact && coded(() => backend.compact!()),
    size: backend.size && coded(() => backend.size!()),
    check: backend.check && coded(() => backend.check!()),
    edits: backend.edits && coded(() => backend.edits!()),
    close: coded(() => backend.close()),
    destroy: coded(() => backend.destroy()),
  }
}
