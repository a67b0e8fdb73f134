import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { Command } from 'commander'
import { forCommand } from '../advice.js'
import { didYouMean, invalidArgument, messageOf, quote } from '../errors.js'
import { type CollectionInfo, type Logger, type OpenOptions, open, SheafError, type Tenant } from '../mod.js'
import { ensureCollection, openSink, type Sink, type SinkOptions } from '../transfer/sink.js'
import type { CollectionHandle, Connection, WholeDatabase } from './handle.js'
import { type JsonLdFlags, withContexts } from './jsonld-flags.js'
import { isServer } from './remote/client.js'
import { RemoteDatabase } from './remote/database.js'
import { note, UsageError } from './terminal.js'

export interface CommonFlags extends Pick<JsonLdFlags, 'context'> {
  /** A logger that a command sets in place of the default one. It is not a flag. */
  logger?: Logger
  options?: string
  tenant?: string
  sweepMs?: number
}

const NO_TENANT = 'This works on the whole database. Leave out --tenant.'

export function sinkOf(db: Connection, name: string, options: SinkOptions): Promise<Sink> {
  return db instanceof RemoteDatabase ? db.sink(name, options) : openSink(db as Tenant, name, options)
}

/** Returns the operations on the whole database. Throws UsageError if the connection is to one tenant. */
export function wholeDatabase(db: Connection): WholeDatabase {
  if ('tenants' in db) return db as Connection & WholeDatabase
  throw new UsageError(NO_TENANT)
}

/** Returns the database or tenant that this process has open. Throws UsageError, naming `what`, for a server. */
export function localDatabase(db: Connection, what: string): Tenant {
  if (db instanceof RemoteDatabase) throw new UsageError(`${what} needs the database itself, not a server's URL.`)
  return db as Tenant
}

/** How a command opens a database: `read` never writes, `write` needs it to exist, and `create` makes it if need be. */
export type Access = 'read' | 'write' | 'create'

/** Adds a command whose first argument is a location. */
export function command(parent: Command, usage: string, description: string, ...examples: string[]): Command {
  return parent
    .command(usage)
    .description(description)
    .option('--options <file>', 'a module whose default export holds the options for open()')
    .option('--tenant <name>', "among this tenant's collections")
    .addHelpText('after', `\nExamples:\n${examples.map((example) => `  ${example}`).join('\n')}`)
}

export async function openOptions(flags: CommonFlags): Promise<OpenOptions> {
  const { logger = { warn: (message: string) => note(`warning: ${forCommand(message)}`), info: note } } = flags
  return withContexts({ logger, ...(await loadOptions(flags.options)) }, flags)
}

/**
 * Returns the options of `open` for a command that needs the whole database itself, such as `restore`. Throws
 * UsageError for a server's URL or --tenant.
 */
export function wholeOptions(location: string, flags: CommonFlags): Promise<OpenOptions> {
  if (isServer(location)) throw new UsageError("This needs the database itself, not a server's URL.")
  if (flags.tenant !== undefined) throw new UsageError(NO_TENANT)
  return openOptions(flags)
}

async function loadOptions(file: string | undefined): Promise<OpenOptions> {
  if (file === undefined) return {}
  try {
    const { default: given, ...named } = await import(pathToFileURL(resolve(file)).href)
    return given ?? named
  } catch (error) {
    throw invalidArgument(`Cannot load the options in ${file}: ${messageOf(error)}`)
  }
}

/** Opens a location or connects to a server, runs `use`, and closes what it opened. */
export async function withDatabase<R>(
  location: string,
  flags: CommonFlags,
  access: Access,
  use: (db: Connection) => Promise<R>,
): Promise<R> {
  if (isServer(location)) {
    if ((flags.tenant ?? flags.options ?? flags.context) !== undefined)
      throw new UsageError(
        'A server has its own options, and the token chooses the tenant. Leave out --options, --context and --tenant.',
      )
    return use(new RemoteDatabase(location))
  }
  if (access === 'create' && /^memory:$/i.test(location)) note('note: "memory:" keeps nothing once this command ends.')
  const options = await openOptions(flags)
  const db = await open(location, {
    ...options,
    create: access === 'create',
    sweepMs: flags.sweepMs ?? options.sweepMs,
    readOnly: access === 'read' || options.readOnly,
  })
  try {
    return await use(flags.tenant === undefined ? db : db.tenant(flags.tenant))
  } finally {
    await db.close()
  }
}

/**
 * Returns a collection's info, or throws NOT_FOUND with a suggestion. The library would read a misspelt collection as
 * an empty one.
 */
export async function requireCollection(db: Connection, name: string): Promise<CollectionInfo> {
  const infos = await db.collections()
  const info = infos.find((each) => each.name === name)
  if (info) return info
  const names = infos.map((each) => each.name)
  const hint =
    didYouMean(name, names) || (names.length > 0 ? ` It has ${names.slice(0, 20).map(quote).join(', ')}.` : '')
  throw new SheafError('NOT_FOUND', `The database has no collection ${quote(name)}.${hint}`)
}

/** Runs `use` on one collection of a location. Throws NOT_FOUND if it is missing, unless `access` is `create`. */
export function withCollection<R>(
  location: string,
  name: string,
  flags: CommonFlags,
  access: Access,
  use: (collection: CollectionHandle, info: CollectionInfo) => Promise<R>,
): Promise<R> {
  return withDatabase(location, flags, access, async (db) => {
    if (access === 'create') await ensureCollection(db, name, { create: {}, givesIds: false })
    return use(db.collection(name), await requireCollection(db, name))
  })
}
