import type { IncomingMessage, ServerResponse } from 'node:http'
import { getRequestListener } from '@hono/node-server'
import type { Database } from '../mod.js'
import { createHandler, type HandlerOptions } from './handler.js'
import { HttpError } from './problem.js'
import { problem } from './reply.js'

const BODY_TAKEN = 'Something has read the body of this request before Sheaf. Mount Sheaf ahead of any body parser.'

/**
 * Returns the handler of `createHandler` as a listener for `node:http`, `node:http2`, Express or Fastify. It must come before any body
 * parser.
 *
 * @example
 * ```ts
 * app.use('/db', createListener(db, { prefix: '/db', permissions: { '*': ['read'] } }))
 * ```
 */
export function createListener(
  db: Database,
  options: HandlerOptions,
): (request: { readonly httpVersion: string }, response: { statusCode: number }) => Promise<void> {
  const handler = createHandler(db, options)
  const listen = getRequestListener(
    (request, { incoming }) => {
      // A query whose body had been taken would read as empty, and so match every document.
      if (!incoming.readableDidRead || 'rawBody' in incoming) return handler(request)
      options.logger?.warn(BODY_TAKEN)
      return problem(new HttpError(501, 'INVALID_ARGUMENT', BODY_TAKEN), undefined)
    },
    { overrideGlobalObjects: false, hostname: 'localhost' },
  )
  // The parameters are typed by their shape, so that the declarations compile without Node's types.
  return (request, response) => {
    const incoming = request as IncomingMessage & { originalUrl?: string }
    // Express takes the path that it is mounted at off the URL.
    if (options.prefix && incoming.originalUrl?.startsWith(options.prefix)) incoming.url = incoming.originalUrl
    return listen(incoming, response as ServerResponse)
  }
}
