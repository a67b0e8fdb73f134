import { isUtf8 } from 'node:buffer'
import type { HonoRequest } from 'hono'
import { hasTooManyNodes } from '../document/json-size.js'
import { checkOptions, invalidArgument, quote } from '../errors.js'
import { type Collection, type CollectionInfo, type Logger, parseJson, stringifyJson, where } from '../mod.js'
import { splitPaths } from '../transfer/path-list.js'
import type { Caller } from './access.js'
import type { DEFAULT_LIMITS, FormRedirects, NamedQuery, Permission } from './config.js'
import type { CursorSeal } from './cursor-seal.js'
import { HttpError } from './problem.js'
import { bodyOf, isGzipped, pastServerLimit } from './request-body.js'
import type { Schema } from './schemas.js'

export interface Settings {
  readonly prefix: string
  readonly limits: typeof DEFAULT_LIMITS
  readonly queries: ReadonlyMap<string, NamedQuery>
  readonly forms: ReadonlyMap<string, FormRedirects>
  readonly logger: Logger | undefined
  readonly cursors: CursorSeal
  /** A signal that is aborted when the server begins to close. */
  readonly closing: AbortSignal | undefined
}

/** One operation. The router and the OpenAPI document are both made from these. */
export interface Route {
  /** The method and the path under /v1. */
  readonly endpoint: `${'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE'} /${string}`
  readonly summary: string
  /**
   * The permissions that the caller needs: on the collection in the path, or on every collection if the path has none.
   * A string describes a check that the route makes itself.
   */
  readonly needs: readonly Permission[] | string
  /** The arguments that the URL may have, with their types. */
  readonly query?: Readonly<Record<string, 'string' | 'integer' | 'boolean' | 'array'>>
  /** Whether the URL may have arguments that `query` does not list. */
  readonly allowsOtherArguments?: boolean
  /** Whether a write honours If-Match and If-None-Match. */
  readonly conditional?: boolean
  /** The request's body, as a schema for JSON or as a media type. */
  readonly body?: Schema | string
  /** The response's body for each status: a schema for JSON, a media type, or null for no body. */
  readonly responses: Readonly<Record<number, Schema | string | null>>
  run(call: Call): Promise<Response>
}

const JSON_TYPE = /^application\/(?:[\w.-]+\+)?json\s*(?:;|$)/i

// Creating an AbortSignal takes a good part of the time of a lookup. So a read watches for its client to leave only
// after QUICK_MS, and a quicker read leaves its controller for the next one to use.
const QUICK_MS = 10
const SPARES = 256
const spares: AbortController[] = []

/** Returns a request's members, with a MongoDB-style `filter` turned into `where`. */
function withFilter({ filter, ...rest }: { filter?: unknown; where?: unknown }): object {
  if (filter === undefined) return rest
  if (rest.where !== undefined) throw invalidArgument('Give either where or filter.')
  return { ...rest, where: where(filter as object) }
}

/** One request, with its route and its caller. */
export class Call {
  /** The name of the collection in the path. */
  readonly name: string

  constructor(
    readonly request: HonoRequest,
    readonly route: Route,
    readonly caller: Caller,
    readonly settings: Settings,
  ) {
    this.name = request.param('c')!
  }

  get collection(): Collection {
    return this.caller.scope.collection(this.name)
  }

  /** A signal that is aborted when the client disconnects. */
  get signal(): AbortSignal {
    return this.request.raw.signal
  }

  /** Returns the settings and the count of one of the caller's collections, or undefined if it does not exist. */
  async info(name = this.name): Promise<CollectionInfo | undefined> {
    return (await this.caller.scope.collections()).find((info) => info.name === name)
  }

  param(name: string): string {
    return this.request.param(name)!
  }

  can(permission: Permission): boolean {
    return this.caller.on(this.name).includes(permission)
  }

  need(permission: Permission): void {
    this.caller.need(permission, this.name)
  }

  /**
   * Returns the URL's arguments that the route declares, as their types. Throws INVALID_ARGUMENT for a bad or unknown
   * one.
   */
  args<T>(): T {
    const args: Record<string, unknown> = {}
    if (!this.request.url.includes('?')) return args as T
    const { query = {}, allowsOtherArguments } = this.route
    const given = this.request.queries()
    if (!allowsOtherArguments) checkOptions(given, Object.keys(query), 'This route')
    for (const [name, type] of Object.entries(query)) {
      const text = given[name]?.at(-1)
      if (text === undefined) continue
      if (!{ integer: /^\d{1,15}$/, boolean: /^(?:true|false|)$/, string: /^/, array: /^/ }[type].test(text))
        throw invalidArgument(
          `${name} must be ${type === 'integer' ? 'a whole number' : 'true or false'}, not ${quote(text)}.`,
        )
      args[name] = {
        integer: Number(text),
        boolean: text !== 'false',
        string: text,
        array: given[name]!.flatMap(splitPaths),
      }[type]
    }
    return (args.filter === undefined ? args : withFilter({ ...args, filter: parseJson(args.filter as string) })) as T
  }

  /**
   * Reads and parses the JSON body. If the route lists the body's members, others are refused and an empty body counts
   * as `{}`. Throws LIMIT_EXCEEDED past `bodyBytes` or `bodyNodes`.
   */
  async body<T>(): Promise<T> {
    const { bodyBytes, bodyNodes } = this.settings.limits
    const length = this.request.header('content-length')
    const parts: Uint8Array[] = []
    if (length !== undefined && Number(length) <= bodyBytes && !isGzipped(this.request))
      parts.push(new Uint8Array(await this.request.arrayBuffer()))
    else for await (const part of this.upload('bodyBytes')) parts.push(part)
    const bytes = Buffer.concat(parts)
    const known = this.route.body ? (this.route.body as Schema).properties : {}
    if (bytes.length === 0 && known) return {} as T
    if (!JSON_TYPE.test(this.request.header('content-type') ?? ''))
      throw new HttpError(415, 'INVALID_ARGUMENT', 'Send JSON, with "Content-Type: application/json".')
    if (!isUtf8(bytes)) throw invalidArgument('The body is not UTF-8.')
    const text = bytes.toString()
    if (hasTooManyNodes(text, bodyNodes))
      throw pastServerLimit('The number of objects, arrays and keys in the body', 'bodyNodes', bodyNodes)
    const value = parseJson(text)
    if (!this.route.body && stringifyJson(value) !== '{}') throw invalidArgument('This route takes no body.')
    if (known) checkOptions(value, Object.keys(known), 'The body')
    if (known?.join) this.#needJoined((value as { join?: unknown }).join)
    return (known?.filter ? withFilter(value as object) : value) as T
  }

  /** A join shows any document of its collection, as a query would. The library refuses one that is malformed. */
  #needJoined(joins: unknown): void {
    for (const join of Object.values(joins ?? {}))
      if (typeof join?.from === 'string') this.caller.need('query', join.from)
  }

  /** Streams the body, decompressed. Throws LIMIT_EXCEEDED past the named limit. */
  upload(limit: 'bodyBytes' | 'uploadBytes' = 'uploadBytes'): AsyncGenerator<Uint8Array> {
    return bodyOf(this.request, limit, this.settings.limits[limit])
  }

  /** Runs `read` with a signal that is aborted after `limits.queryMs`, or when the client disconnects. */
  async timed<R>(read: (signal: AbortSignal) => Promise<R>): Promise<R> {
    const { queryMs } = this.settings.limits
    const stop = spares.pop() ?? new AbortController()
    const leave = (): void => stop.abort(this.signal.reason)
    let slow = false
    let timer = setTimeout(() => {
      slow = true
      if (this.signal.aborted) leave()
      this.signal.addEventListener('abort', leave)
      const late = `The query ran past the server's limits.queryMs (${queryMs}). An index may help.`
      timer = setTimeout(
        () => stop.abort(new HttpError(503, 'LIMIT_EXCEEDED', late)),
        Math.min(Math.max(queryMs - QUICK_MS, 0), 2 ** 31 - 1),
      )
    }, QUICK_MS)
    try {
      return await read(stop.signal)
    } finally {
      clearTimeout(timer)
      if (slow) this.signal.removeEventListener('abort', leave)
      else if (spares.length < SPARES) spares.push(stop)
    }
  }
}
