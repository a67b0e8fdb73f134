import { didYouMean, kindOf, messageOf, quote } from '../errors.js'
import { param, parse, SheafError, stringifyJson } from '../mod.js'

export const PERMISSIONS = ['read', 'keys', 'create', 'update', 'delete', 'query', 'admin'] as const
export type Permission = (typeof PERMISSIONS)[number]

/** By collection. The entry "*" is for those that have none of their own. No permission implies another. */
export type Permissions = Readonly<Record<string, readonly Permission[] | 'all'>>

export interface Token {
  /** The environment variable that holds it. */
  readonly env: string
  readonly permissions: Permissions
  /** Its bearer sees this tenant's collections, and no others. */
  readonly tenant?: string
}

export interface NamedQuery {
  readonly collection: string
  readonly where?: string
  /** How a parameter is read from a URL. One that is not listed is JSON if it reads as JSON, and otherwise a string. */
  readonly params?: Readonly<Record<string, 'string' | 'number' | 'boolean'>>
  readonly sort?: readonly string[]
  readonly select?: readonly string[]
  /** The size of a page. A caller may ask for less, and never gets more. */
  readonly limit?: number
}

export const DEFAULT_LIMITS = {
  bodyBytes: 32 << 20,
  bodyNodes: 1 << 21,
  uploadBytes: 2 ** 30,
  batchSize: 100_000,
  pageSize: 1000,
  queryMs: 30_000,
}

export interface ServerConfig {
  /** For a request without a token. */
  readonly permissions?: Permissions
  readonly tokens?: readonly Token[]
  readonly queries?: Readonly<Record<string, NamedQuery>>
  /** A folder of files to serve at the root. */
  readonly static?: string
  /** The other sites whose pages may call, such as "https://app.example.com". */
  readonly origins?: readonly string[]
  /** The host names, beside those of loopback, that a request without a token may use. */
  readonly hosts?: readonly string[]
  readonly limits?: Readonly<Partial<typeof DEFAULT_LIMITS>>
}

type Place = readonly (string | number)[]
type Check = (value: unknown, at: Place) => void

export class ConfigError extends SheafError {
  constructor(
    readonly place: Place,
    reason: string,
  ) {
    super('INVALID_ARGUMENT', `${place.join('.') || 'The config'}: ${reason}`)
  }
}

function must(holds: boolean, at: Place, reason: string): asserts holds {
  if (!holds) throw new ConfigError(at, reason)
}

const text: Check = (value, at) =>
  must(typeof value === 'string' && value !== '', at, `must be text, not ${kindOf(value)}.`)
const count: Check = (value, at) =>
  must(Number.isSafeInteger(value) && (value as number) > 0, at, 'must be a whole number, 1 or more.')

const choice =
  (known: readonly string[]): Check =>
  (value, at) =>
    must(
      known.includes(value as string),
      at,
      `${quote(String(value))} is none of ${known.join(', ')}.${didYouMean(String(value), known)}`,
    )

const list =
  (each: Check): Check =>
  (value, at) => {
    must(Array.isArray(value), at, `must be a list, not ${kindOf(value)}.`)
    for (const [index, item] of value.entries()) each(item, [...at, index])
  }

const map =
  (each: Check): Check =>
  (value, at) => {
    must(kindOf(value) === 'an object', at, `must be a mapping, not ${kindOf(value)}.`)
    for (const [key, item] of Object.entries(value as object)) if (item !== undefined) each(item, [...at, key])
  }

const fields =
  (known: Record<string, Check>, ...required: string[]): Check =>
  (value, at) => {
    map((item, place) => {
      choice(Object.keys(known))(place.at(-1), place)
      known[place.at(-1)!]!(item, place)
    })(value, at)
    for (const name of required) must((value as Record<string, unknown>)[name] !== undefined, at, `needs ${name}.`)
  }

const permissions = map((value, at) => (value === 'all' ? undefined : list(choice(PERMISSIONS))(value, at)))

const query: Check = (value, at) => {
  text(value, at)
  let tree: string
  try {
    tree = stringifyJson(parse(value as string))
  } catch (error) {
    throw new ConfigError(at, messageOf(error))
  }
  for (const name of ['limit', 'after', 'total'])
    must(
      !tree.includes(stringifyJson(param(name))),
      at,
      `?${name} is taken by paging. Give the parameter another name.`,
    )
}

const variable: Check = (name, at) => {
  text(name, at)
  must(
    /^[!-~]+$/.test(process.env[name as string] ?? ''),
    at,
    `set the environment variable ${name} to the token, in ASCII without spaces.`,
  )
}

const origin: Check = (value, at) =>
  must(
    URL.canParse(String(value)) && new URL(String(value)).origin === value,
    at,
    'must be a scheme and a host, such as https://app.example.com.',
  )

const host: Check = (value, at) =>
  must(
    URL.canParse(`http://${value}`) && new URL(`http://${value}`).hostname === value,
    at,
    'must be a host name in lower case, without a port.',
  )

const whole = fields({
  permissions,
  tokens: list(fields({ env: variable, permissions, tenant: text }, 'env', 'permissions')),
  queries: map(
    fields(
      {
        collection: text,
        where: query,
        params: map(choice(['string', 'number', 'boolean'])),
        sort: list(text),
        select: list(text),
        limit: count,
      },
      'collection',
    ),
  ),
  static: text,
  origins: list(origin),
  hosts: list(host),
  limits: fields(Object.fromEntries(Object.keys(DEFAULT_LIMITS).map((name) => [name, count]))),
})

export function checkConfig(config: unknown): asserts config is ServerConfig {
  whole(config, [])
  const secrets = ((config as ServerConfig).tokens ?? []).map(({ env }) => process.env[env])
  for (const [at, secret] of secrets.entries())
    must(secrets.indexOf(secret) === at, ['tokens', at, 'env'], 'holds the same token as an earlier one.')
}
