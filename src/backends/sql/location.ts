import { invalidArgument } from '../../errors.js'

export interface Location {
  /** One URL for each host, in order. They contain the password, so they must not appear in messages. */
  readonly urls: readonly string[]
  /** The list of hosts, which is safe to show in messages. */
  readonly hosts: string
  /** The name of the table, after that of its schema if one is given. */
  readonly table: readonly string[]
  readonly poolSize: number
}

const URL_PARTS = /^(\w+):\/\/(?:([^/?#]*)@)?([^/?#@]*)(\/[^?#@]*)?(?:\?([^#]*))?$/

const HOST = /^(?:\[[\da-f:.]+\]|[\w.%-]*)(?::\d{1,5})?$/i

/**
 * Parses a URL that may list several hosts. The parameters `table` and `pool` are Sheaf's, and the others go to the driver.
 * Throws INVALID_ARGUMENT if the URL is malformed.
 */
export function parseLocation(location: string, product: string, scheme: string): Location {
  const [, , login, hosts, database = '', query] = URL_PARTS.exec(location) ?? []
  if (!hosts?.split(',').every((host) => HOST.test(host))) {
    throw invalidArgument(
      `A ${product} location is ${scheme}://USER:PASSWORD@HOST:PORT/DATABASE. Percent-encode any "/", "?" or "#" in the password.`,
    )
  }
  const parameters = new URLSearchParams(query)
  const table = parameters.get('table') ?? 'sheaf'
  const pool = parameters.get('pool') ?? '10'
  if (!/^(?:[a-z_]\w{0,62}\.)?[a-z_]\w{0,62}$/i.test(table))
    throw invalidArgument('The parameter "table" must be NAME or SCHEMA.NAME, in letters, digits and "_".')
  if (!/^[1-9]\d{0,3}$/.test(pool)) throw invalidArgument('The parameter "pool" must be a number of connections.')
  for (const name of ['table', 'pool']) parameters.delete(name)
  return {
    urls: hosts.split(',').map((host) => `${scheme}://${login ? `${login}@` : ''}${host}${database}?${parameters}`),
    hosts: hosts || 'the default host',
    table: table.split('.'),
    poolSize: Number(pool),
  }
}
