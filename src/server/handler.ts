import { setImmediate } from 'node:timers/promises'
import { type Context, Hono } from 'hono'
import { invalidArgument } from '../errors.js'
import { type Database, type Logger, SheafError } from '../mod.js'
import { authenticator, type Caller } from './access.js'
import { Call, type Route, type Settings } from './call.js'
import { checkConfig, DEFAULT_LIMITS, type ServerConfig } from './config.js'
import { CursorSeal } from './cursor-seal.js'
import { openApi } from './openapi.js'
import { pageAt } from './pages.js'
import { HttpError, problemOf } from './problem.js'
import { json, noContent, problem, reply } from './reply.js'
import { ATTACHMENT_ROUTES } from './routes/attachments.js'
import { BULK_ROUTES } from './routes/bulk.js'
import { CHANGE_ROUTES } from './routes/changes.js'
import { COLLECTION_ROUTES } from './routes/collections.js'
import { DOCUMENT_ROUTES } from './routes/documents.js'
import { EXPORT_ROUTES } from './routes/export.js'
import { FRAME_ROUTES } from './routes/frames.js'
import { HISTORY_ROUTES } from './routes/history.js'
import { IMPORT_ROUTES } from './routes/import.js'
import { MAINTENANCE_ROUTES } from './routes/maintenance.js'
import { NAMED_QUERY_ROUTES } from './routes/named-queries.js'
import { QUERY_ROUTES } from './routes/queries.js'
import { OBJECT } from './schemas.js'
import { checkHost, checkOrigin } from './sites.js'
import { renderPage } from './templates.js'

/** The options of `createHandler`: a config, and how the handler fits into its service. */
export interface HandlerOptions extends ServerConfig {
  /**
   * The path that the handler is mounted at, such as "/db". Requests may come with it or without. The default is none.
   */
  readonly prefix?: string
  /**
   * Receives the cause of each response with status 500, which the client is not told. By default nothing is logged.
   */
  readonly logger?: Logger
  /** Ends the streams of changes when it is aborted. They would otherwise keep a server from closing. */
  readonly signal?: AbortSignal
}

const ROUTES: readonly Route[] = [
  ...COLLECTION_ROUTES,
  ...DOCUMENT_ROUTES,
  ...QUERY_ROUTES,
  ...NAMED_QUERY_ROUTES,
  ...IMPORT_ROUTES,
  ...EXPORT_ROUTES,
  ...BULK_ROUTES,
  ...HISTORY_ROUTES,
  ...ATTACHMENT_ROUTES,
  ...FRAME_ROUTES,
  ...CHANGE_ROUTES,
  ...MAINTENANCE_ROUTES,
  {
    endpoint: 'GET /openapi.json',
    summary: 'This document',
    needs: 'nothing',
    responses: { 200: OBJECT },
    run: async ({ settings }) => json(openApi(ROUTES, settings.prefix)),
  },
]

let turn: Promise<void> | undefined

/**
 * Resolves once the event loop has read all the requests that are waiting. They then go through each step together, while its code is
 * in the processor's cache, which serves about 50% more of them than taking each from start to end.
 */
function endOfTurn(): Promise<void> {
  turn ??= setImmediate().then(() => {
    turn = undefined
  })
  return turn
}

type Env = { Bindings: { readonly path: string; readonly caller: Caller; readonly matched: { route?: Route } } }

/**
 * Returns a function that serves the HTTP API and the console, for any server that uses the `Request` and `Response` of
 * `fetch`. It allows only what the options grant. Throws INVALID_ARGUMENT for a mistake in the options, or if they have
 * neither `permissions` nor `tokens`.
 *
 * @example
 * ```ts
 * const handler = createHandler(db, { prefix: '/db', permissions: { '*': ['read', 'keys'] } })
 * const response = await handler(new Request('http://localhost/db/v1/collections'))
 * ```
 */
export function createHandler(db: Database, options: HandlerOptions): (request: Request) => Promise<Response> {
  const { prefix = '', logger, signal: closing, ...config } = options ?? {}
  checkConfig(config)
  if (!config.permissions && !config.tokens)
    throw invalidArgument(
      `Say who may do what, with permissions or tokens. To allow all: { permissions: { '*': 'all' } }.`,
    )
  if (!/^(?:\/[\w.~-]+)*$/.test(prefix))
    throw invalidArgument('prefix must be a path such as "/db", with no slash at its end.')
  const { hosts = [], origins = [], tokens = [] } = config
  const limits = { ...DEFAULT_LIMITS }
  for (const name of Object.keys(limits) as (keyof typeof limits)[])
    limits[name] = config.limits?.[name] ?? limits[name]
  // A larger body is expected to hold more, so the default of bodyNodes grows with bodyBytes.
  limits.bodyNodes = config.limits?.bodyNodes ?? Math.max(limits.bodyNodes, Math.floor(limits.bodyBytes / 16))
  const app = router(
    {
      prefix,
      logger,
      closing,
      limits,
      cursors: new CursorSeal(db),
      queries: new Map(Object.entries(config.queries ?? {})),
      forms: new Map(Object.entries(config.forms ?? {})),
    },
    config,
  )
  const callerOf = authenticator(db, config)

  return async (request) => {
    await endOfTurn()
    let cors: Record<string, string> | undefined
    let response: Response
    const matched: { route?: Route } = {}
    try {
      const [, authority, full] = /^\w+:\/\/([^/]*)([^?#]*)/.exec(request.url) as unknown as [string, string, string]
      const path = `${full}/`.startsWith(`${prefix}/`) ? full.slice(prefix.length) : full
      const [host, origin] = [request.headers.get('host') ?? authority, request.headers.get('origin')]
      if (origin !== null) cors = checkOrigin(origin, host, origins)
      const caller = callerOf(request.headers.get('authorization') ?? undefined)
      // The console must load before it can ask for a token. It, a preflight and the health check hold no data, so they
      // skip the check of the host.
      const skipsHostCheck =
        tokens.length > 0 &&
        (request.method === 'OPTIONS' ||
          /^\/(?:v1\/health|console(?:\/.*)?)$/.test(path) ||
          (path === '/' && !config.static && !config.pages?.['/']))
      if (!caller.hasToken && !skipsHostCheck) checkHost(host, hosts)
      if (path === '') response = reply(null, 308, { location: `${prefix}/` })
      else response = request.method === 'OPTIONS' ? noContent() : await app.fetch(request, { path, caller, matched })
    } catch (error) {
      response = problem(error, request.signal.aborted ? undefined : logger, Object.keys(matched.route?.query ?? {}))
    }
    if (cors) for (const [name, value] of Object.entries(cors)) response.headers.set(name, value)
    if (origins.length > 0) response.headers.set('vary', 'origin')
    return response
  }
}

function router(settings: Settings, { static: folder, pages = {} }: ServerConfig): Hono<Env> {
  const app = new Hono<Env>({ getPath: (_, options) => options!.env!.path })
  const methods = new Map<string, string[]>()
  for (const route of ROUTES) {
    const [method, path] = route.endpoint.split(' ') as [string, string]
    methods.set(path, [...(methods.get(path) ?? []), method])
    app.on(method, `/v1${path}`, (context: Context<Env>) => {
      context.env.matched.route = route
      const call = new Call(context.req, route, context.env.caller, settings)
      for (const permission of typeof route.needs === 'string' ? [] : route.needs) {
        if (call.name === undefined) call.caller.needEverywhere(permission)
        else call.need(permission)
      }
      // What a route would ignore is refused, since the caller may count on it to narrow a write.
      if (!route.query) call.args()
      if (method === 'GET') return route.run(call)
      if (!route.conditional && (context.req.header('if-match') ?? context.req.header('if-none-match')) !== undefined)
        throw invalidArgument('This route takes neither If-Match nor If-None-Match.')
      return route.body ? route.run(call) : call.body().then(() => route.run(call))
    })
  }
  for (const [path, allowed] of methods) {
    app.all(`/v1${path}`, () => {
      throw new HttpError(405, 'INVALID_ARGUMENT', `This route takes ${allowed.join(', ')}.`, {
        allow: allowed.join(', '),
      })
    })
  }
  app.notFound(async ({ req, env }) => {
    const { path } = env
    if (/^(?:GET|HEAD)$/.test(req.method) && Object.hasOwn(pages, path)) {
      const get = async (under: string, search: string): Promise<Response> =>
        app.fetch(new Request(`http://localhost/${search}`, { signal: req.raw.signal }), {
          ...env,
          path: `/v1${under}`,
        })
      return renderPage(pages[path]!, new URL(req.url), settings.queries, get).catch((error) => {
        const { status, title, detail } = problemOf(error, settings.logger)
        return reply(`${title}. ${detail}\n`, status, { 'content-type': 'text/plain; charset=utf-8' })
      })
    }
    const page = /^(?:GET|HEAD)$/.test(req.method) && !path.startsWith('/v1/') && (await pageAt(req.raw, path, folder))
    return (
      page || problem(new SheafError('NOT_FOUND', 'There is no such route. /v1/openapi.json lists them.'), undefined)
    )
  })
  return app.onError((error) => {
    throw error
  })
}
