import { hash } from 'node:crypto'
import { quote } from '../errors.js'
import { type Database, SheafError, type Tenant } from '../mod.js'
import { PERMISSIONS, type Permission, type Permissions, type ServerConfig } from './config.js'

/**
 * The sender of a request, with its permissions. The `need` methods throw FORBIDDEN if it sent a token, and
 * UNAUTHORIZED if not.
 */
export class Caller {
  readonly #granted: Map<string, readonly Permission[]>
  readonly scope: Tenant

  constructor(
    readonly db: Database,
    permissions: Permissions,
    readonly hasToken: boolean,
    tenant?: string,
  ) {
    this.#granted = new Map(
      Object.entries(permissions).map(([name, list]) => [name, list === 'all' ? PERMISSIONS : [...(list ?? [])]]),
    )
    this.scope = tenant === undefined ? db : db.tenant(tenant)
  }

  /** Returns the caller's permissions on a collection. */
  on(collection: string): readonly Permission[] {
    return this.#granted.get(collection) ?? this.#granted.get('*') ?? []
  }

  need(permission: Permission, collection: string): void {
    if (!this.on(collection).includes(permission))
      throw this.#refusal(`the permission ${permission} on ${quote(collection)}`)
  }

  /** Requires at least one permission on the collection, or on any collection if none is named. */
  needAny(collection?: string): void {
    const granted = collection === undefined ? [...this.#granted.values()].flat() : this.on(collection)
    if (granted.length === 0)
      throw this.#refusal(`a permission on ${collection === undefined ? 'some collection' : quote(collection)}`)
  }

  /** Requires a permission on every collection and no tenant, as work on the whole database does. */
  needEverywhere(permission: Permission): void {
    if (this.scope !== this.db) throw this.#refusal('a token that is not bound to a tenant')
    for (const name of ['*', ...this.#granted.keys()]) this.need(permission, name)
  }

  #refusal(what: string): SheafError {
    return this.hasToken
      ? new SheafError('FORBIDDEN', `This needs ${what}.`)
      : new SheafError('UNAUTHORIZED', `This needs ${what}. Send a token that has it, as "Authorization: Bearer …".`)
  }
}

/**
 * Returns a function that finds the caller for an Authorization header, and throws UNAUTHORIZED for an unknown token.
 * Tokens are looked up by their digests, so that timing reveals nothing about them.
 */
export function authenticator(
  db: Database,
  { permissions = {}, tokens = [] }: ServerConfig,
): (header: string | undefined) => Caller {
  const anonymous = new Caller(db, permissions, false)
  const bearers = new Map(
    tokens.map((token) => [
      hash('sha256', process.env[token.env]!),
      new Caller(db, token.permissions, true, token.tenant),
    ]),
  )
  return (header) => {
    // If the config has no tokens, the header belongs to the service that the handler is mounted in.
    const secret = bearers.size > 0 ? /^Bearer +(\S+)$/i.exec(header ?? '')?.[1] : undefined
    const caller = secret === undefined ? anonymous : bearers.get(hash('sha256', secret))
    if (caller) return caller
    throw new SheafError('UNAUTHORIZED', 'The token is not known.')
  }
}
