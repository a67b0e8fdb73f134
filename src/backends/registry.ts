import { didYouMean, invalidArgument, ioError, kindOf, quote } from '../errors.js'
import { sharedByCopies } from '../shared-by-copies.js'
import type { Backend, BackendFactory, BackendOptions } from './backend.js'
import { openLevel } from './level/open.js'
import { MemoryBackend } from './memory.js'

/** A scheme has at least two characters, so that `C:\data` counts as a folder. */
const SCHEME = /^([a-z][a-z0-9+.-]+):/i

const postgres: BackendFactory = async (...args) => (await import('./postgres/backend.js')).openPostgres(...args)

const builtIn = new Map<string, BackendFactory>([
  ['postgres', postgres],
  ['postgresql', postgres],
  ['sqlite', async (...args) => (await import('./sqlite/backend.js')).openSqlite(...args)],
  ['files', async (...args) => (await import('./files/backend.js')).openFiles(...args)],
  [
    'memory',
    (location) => {
      if (location.length === 'memory:'.length) return new MemoryBackend()
      throw invalidArgument('Write "memory:" with nothing after it. Each one opened is a new database.')
    },
  ],
])
const mysql: BackendFactory = async (...args) => (await import('./mysql/backend.js')).openMysql(...args)
/** A program may register its own backend for these, as it could before Sheaf had one. */
const replaceable = new Map<string, BackendFactory>([
  ['mysql', mysql],
  ['mariadb', mysql],
])
const registered = sharedByCopies('backends', () => new Map<string, BackendFactory>())

/**
 * Registers a backend, so that `open` calls `factory` for every location that starts with `scheme` and a colon. Schemes
 * ignore case, and registering one again replaces its factory.
 *
 * Throws INVALID_ARGUMENT if the scheme is malformed or built in, or if `factory` is not a function.
 *
 * @example
 * ```ts
 * registerBackend('tiny', (location, options) => new TinyBackend(location, options))
 * const db = await open('tiny:notes')
 * ```
 */
export function registerBackend(scheme: string, factory: BackendFactory): void {
  const name = typeof scheme === 'string' ? scheme.replace(/:$/, '').toLowerCase() : ''
  if (schemeOf(`${name}:`) !== name) {
    throw invalidArgument('A scheme is a letter, then one or more letters, digits, "+", "." or "-".')
  }
  if (builtIn.has(name)) throw invalidArgument(`The scheme ${quote(name)} is built in. Choose another.`)
  if (typeof factory !== 'function') throw invalidArgument(`A backend factory is a function, not ${kindOf(factory)}.`)
  registered.set(name, factory)
}

/**
 * Returns a location's scheme in lower case, or undefined for the path of a folder, which holds a LevelDB. Throws
 * INVALID_ARGUMENT if the location is malformed.
 */
export function schemeOf(location: string): string | undefined {
  if (typeof location !== 'string' || location === '' || location.includes('\0')) {
    throw invalidArgument('A location is the path of a folder, or a string such as "memory:".')
  }
  if (/^(?:sqlite:)?:memory:$/i.test(location)) throw invalidArgument('For a database in memory, write "memory:".')
  if (/^(?:sqlite|files):\/\/[^/]/i.test(location))
    throw invalidArgument('A path follows the colon at once, as in "sqlite:data.db" or "sqlite:/srv/data.db".')
  return SCHEME.exec(location)?.[1]?.toLowerCase()
}

/** Opens the backend that a location's scheme names. Throws INVALID_ARGUMENT for an unknown scheme. */
export async function openBackend(location: string, options: BackendOptions): Promise<Backend> {
  const scheme = schemeOf(location)
  const factory =
    scheme === undefined ? openLevel : (builtIn.get(scheme) ?? registered.get(scheme) ?? replaceable.get(scheme))
  if (factory === undefined) {
    const hint = didYouMean(scheme!, [...builtIn.keys(), ...replaceable.keys(), ...registered.keys()])
    throw invalidArgument(`No backend has the scheme ${quote(scheme!)}.${hint} For a folder, start the path with "./".`)
  }
  try {
    return await factory(location, options)
  } catch (error) {
    throw ioError('Cannot open the database', error)
  }
}
