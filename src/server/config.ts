import { didYouMean, kindOf, messageOf, quote } from '../errors.js'
import { type Join, param, parse, SheafError, stringifyJson } from '../mod.js'
import { compileReport, isReport } from '../transfer/report.js'

export const PERMISSIONS = ['read', 'keys', 'create', 'update', 'delete', 'query', 'admin'] as const
/**
 * What a caller may do in a collection. No permission implies another.
 *
 * - `read`: get a document by id, with its history and attachments; read frames; run named queries.
 * - `keys`: list pages of ids, which come with their documents if the caller also has `read`.
 * - `create`, `update`, `delete`: make those writes. Attaching a file is an update.
 * - `query`: run any query, search, graph lookup, export or stream of changes, and so see every document.
 * - `admin`: change settings, indexes and frames; rename, clear and drop; run maintenance.
 */
export type Permission = (typeof PERMISSIONS)[number]

/** Permissions by the name of the collection. The entry "*" applies to collections that have no entry of their own. */
export type Permissions = Readonly<Record<string, readonly Permission[] | 'all'>>

/** A secret that a caller sends as "Authorization: Bearer …", and what it allows. */
export interface Token {
  /** The name of the environment variable that holds the secret. */
  readonly env: string
  /** What the token allows. It does not inherit the permissions of requests without a token. */
  readonly permissions: Permissions
  /** The tenant whose collections the token is confined to. By default it is bound to no tenant. */
  readonly tenant?: string
}

/** A fixed query, served at `/v1/queries/NAME` to callers that have `read` on its collection. */
export interface NamedQuery {
  /** The collection to query. */
  readonly collection: string
  /** The query, whose `?name` parameters the caller fills in. By default every document matches. */
  readonly where?: string
  /**
   * The types of the parameters in a URL. One that is not listed is JSON if it parses as JSON, and otherwise a string.
   */
  readonly params?: Readonly<Record<string, 'string' | 'number' | 'boolean'>>
  /** The paths to sort by, with a leading "-" for descending order. */
  readonly sort?: readonly string[]
  /** The paths to return of each document, or `name=path` to give one a new name. By default documents are returned whole. */
  readonly select?: readonly string[]
  /** Joins as in `find`. Each result becomes a member of the document, and the caller needs `read` on its collection too. */
  readonly join?: Readonly<Record<string, Join>>
  /** The paths of arrays. A document then gives one entry for each element, while `limit` still counts documents. */
  readonly unwind?: readonly string[]
  /**
   * The size of a page. A caller may ask for less, and never gets more. Without it the caller chooses, up to
   * `limits.pageSize`, and the default is 100.
   */
  readonly limit?: number
}

/** Where to send the browser after it has posted an HTML form. Each is a path or a URL. */
export interface FormRedirects {
  /** The page for a document that was stored. `{id}` stands for its id. */
  readonly success: string
  /** The page for a failure. It may have `{code}`, `{detail}`, `{path}` and `{id}`. */
  readonly failure: string
}

/** A page that the server renders. With neither `query` nor `collection`, it has only the arguments of its URL, as `params`. */
export interface RenderedPage {
  /** The file of its Mustache template. */
  readonly template: string
  /** The named query whose `entries` and `next` fill it. The arguments of the page's URL go to the query. */
  readonly query?: string
  /** The collection of the document that `?id=` names, whose `id`, `ref` and `doc` fill it. */
  readonly collection?: string
}

export const DEFAULT_LIMITS = {
  /** The size of a JSON body. The default is 32 MiB. */
  bodyBytes: 32 << 20,
  /** The objects, arrays and keys in a JSON body. The default is 2,097,152, or `bodyBytes` / 16 if that is more. */
  bodyNodes: 1 << 21,
  /** The size of an import or an attachment. The default is 1 GiB. */
  uploadBytes: 2 ** 30,
  /** The entries in one request to `/batch`. The default is 100,000. */
  batchSize: 100_000,
  /** The entries in one page. The default is 1,000. */
  pageSize: 1000,
  /**
   * The milliseconds that a query may run. Exports, streams of changes and maintenance are exempt. The default is
   * 30,000.
   */
  queryMs: 30_000,
}

/** What a server allows and serves. `loadConfig` reads one from a YAML file. */
export interface ServerConfig {
  /** What a request without a token may do. */
  readonly permissions?: Permissions
  /** The tokens that the server accepts. If there are any, a request with an unknown token is UNAUTHORIZED. */
  readonly tokens?: readonly Token[]
  /** The named queries, by name. */
  readonly queries?: Readonly<Record<string, NamedQuery>>
  /** The collections that take the posts of HTML forms, by name. A post needs the same permission as any other write. */
  readonly forms?: Readonly<Record<string, FormRedirects>>
  /** The pages that the server renders, by their path. */
  readonly pages?: Readonly<Record<string, RenderedPage>>
  /** A folder of files to serve at the root. The console is then only at /console. */
  readonly static?: string
  /** The other sites whose pages may call the API, such as "https://app.example.com". By default none may. */
  readonly origins?: readonly string[]
  /** The host names, besides those of loopback, that a request without a token may use. */
  readonly hosts?: readonly string[]
  /** Bounds on what one request may take. Each one that is left out keeps its default. */
  readonly limits?: Readonly<Partial<typeof DEFAULT_LIMITS>>
}

type Place = readonly (string | number)[]
type Check = (value: unknown, at: Place) => void

/** A mistake in a config. `place` holds the keys and indexes that lead to it. */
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

const flag: Check = (value, at) => must(typeof value === 'boolean', at, 'must be true or false.')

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

const columns: Check = (value, at) => {
  list(text)(value, at)
  try {
    if (isReport({ select: value as string[] })) compileReport({ select: value as string[] })
  } catch (error) {
    throw new ConfigError(at, messageOf(error))
  }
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

const redirect: Check = (value, at) =>
  must(
    typeof value === 'string' && /^(?:https?:\/\/[^/?#{}\\]+)?\/(?![/\\])/.test(value) && /^[!-~]+$/.test(value),
    at,
    'must be a path that starts with "/", or a URL with a path, in ASCII without spaces.',
  )

const page: Check = (value, at) => {
  must(
    /^\/(?!v1\/|console(?:\/|$))/.test(String(at.at(-1))),
    at,
    'must be a path that starts with "/", outside /v1 and /console.',
  )
  fields({ template: text, query: text, collection: text }, 'template')(value, at)
  must(
    !(value as RenderedPage).query || !(value as RenderedPage).collection,
    at,
    'takes query or collection, but not both.',
  )
}

const checkRoot = fields({
  permissions,
  tokens: list(fields({ env: variable, permissions, tenant: text }, 'env', 'permissions')),
  queries: map(
    fields(
      {
        collection: text,
        where: query,
        params: map(choice(['string', 'number', 'boolean'])),
        sort: list(text),
        select: columns,
        join: map(
          fields(
            { from: text, on: text, to: text, many: flag, sort: list(text), limit: count, select: list(text) },
            'from',
            'on',
          ),
        ),
        unwind: list(text),
        limit: count,
      },
      'collection',
    ),
  ),
  forms: map(fields({ success: redirect, failure: redirect }, 'success', 'failure')),
  pages: map(page),
  static: text,
  origins: list(origin),
  hosts: list(host),
  limits: fields(Object.fromEntries(Object.keys(DEFAULT_LIMITS).map((name) => [name, count]))),
})

/** Throws a ConfigError for the first mistake in a config. */
export function checkConfig(config: unknown): asserts config is ServerConfig {
  checkRoot(config, [])
  const { pages = {}, queries = {} } = config as ServerConfig
  for (const [path, { query: name }] of Object.entries(pages))
    if (name !== undefined) choice(Object.keys(queries))(name, ['pages', path, 'query'])
  const secrets = ((config as ServerConfig).tokens ?? []).map(({ env }) => process.env[env])
  for (const [at, secret] of secrets.entries())
    must(secrets.indexOf(secret) === at, ['tokens', at, 'env'], 'holds the same token as an earlier one.')
}
