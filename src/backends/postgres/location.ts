import { invalidArgument } from '../../errors.js'

export interface Location {
  /** One for each host, in order. They hold the password, and appear in no message. */
  readonly connectionStrings: readonly string[]
  /** Safe to show. */
  readonly hosts: string
  /** Quoted for SQL. */
  readonly table: string
  readonly poolSize: number
}

const URL_PARTS = /^postgres(?:ql)?:\/\/(?:([^/?#]*)@)?([^/?#@]*)(\/[^?#@]*)?(?:\?([^#]*))?$/i

const HOST = /^(?:\[[\da-f:.]+\]|[\w.%-]*)(?::\d{1,5})?$/i

/** As libpq's URLs, several hosts included, with the parameters `table` and `pool` beside those of the pg package. */
export function parseLocation(location: string): Location {
  const [, login, hosts, database = '', query] = URL_PARTS.exec(location) ?? []
  if (!hosts?.split(',').every((host) => HOST.test(host))) {
    throw invalidArgument(
      'A PostgreSQL location is postgres://USER:PASSWORD@HOST:PORT/DATABASE. Percent-encode any "/", "?" or "#" in the password.',
    )
  }
  const parameters = new URLSearchParams(query)
  const [table, pool] = [parameters.get('table') ?? 'sheaf', parameters.get('pool') ?? '10']
  if (!/^(?:[a-z_]\w{0,62}\.)?[a-z_]\w{0,62}$/i.test(table))
    throw invalidArgument('The parameter "table" must be NAME or SCHEMA.NAME, in letters, digits and "_".')
  if (!/^[1-9]\d{0,3}$/.test(pool)) throw invalidArgument('The parameter "pool" must be a number of connections.')
  for (const name of ['table', 'pool']) parameters.delete(name)
  return {
    connectionStrings: hosts
      .split(',')
      .map((host) => `postgres://${login ? `${login}@` : ''}${host}${database}?${parameters}`),
    hosts: hosts || 'the default host',
    table: table
      .split('.')
      .map((name) => `"${name}"`)
      .join('.'),
    poolSize: Number(pool),
  }
}
