import { once, setMaxListeners } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo, Socket } from 'node:net'
import { getRequestListener } from '@hono/node-server'
import { invalidArgument, ioError } from '../errors.js'
import type { Database } from '../mod.js'
import { createHandler, type HandlerOptions } from './handler.js'
import { isLoopback } from './sites.js'

/** The options of `serve`: a config, and where to listen. */
export interface ServeOptions extends Omit<HandlerOptions, 'signal'> {
  /** The port to listen on, or 0 for any free one. The default is 7433. */
  readonly port?: number
  /** The address to listen on. One that is not loopback needs `tokens`. The default is 127.0.0.1. */
  readonly host?: string
}

/** A running server, as `serve` returns it. */
export interface Server {
  /** The server's address, with its port and prefix, such as "http://127.0.0.1:7433". */
  readonly url: string
  /** Stops taking requests, and gives those under way 30 seconds to finish. It leaves the database open. */
  close(): Promise<void>
}

const DRAIN_MS = 30_000
/** How long a request may take to arrive whole. It allows for a large upload. */
const REQUEST_MS = 3_600_000

/**
 * Serves the HTTP API and the console, and resolves once the server is listening. With neither `permissions` nor
 * `tokens`, everything is allowed. Throws INVALID_ARGUMENT for a mistake in the options, or for a host other than
 * loopback without tokens, and IO if it cannot listen.
 *
 * @example
 * ```ts
 * const server = await serve(db, { port: 0, permissions: { books: ['read', 'keys'] } })
 * const response = await fetch(`${server.url}/v1/collections/books/docs`)
 * await server.close()
 * ```
 */
export async function serve(
  db: Database,
  { port = 7433, host = '127.0.0.1', ...options }: ServeOptions = {},
): Promise<Server> {
  if (!isLoopback(host) && !options.tokens?.length)
    throw invalidArgument(`To listen on ${host}, which is not loopback, give tokens in a config.`)
  const closing = new AbortController()
  setMaxListeners(0, closing.signal)
  const permissions = options.permissions ?? (options.tokens ? {} : { '*': 'all' })
  const handler = createHandler(db, { ...options, permissions, signal: closing.signal })
  const server = createServer({ requestTimeout: REQUEST_MS }, getRequestListener(handler))
  const sockets = new Set<Socket>()
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))))
  try {
    await once(server.listen(port, host), 'listening')
  } catch (error) {
    throw ioError(`Cannot listen on port ${port} of ${host}`, error)
  }

  function closeIdle(): void {
    server.closeIdleConnections()
    // Node does not count a connection as idle if it has yet to send anything, as with a browser's spare one.
    for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy()
  }

  async function drain(): Promise<void> {
    closing.abort()
    const timers = [setInterval(closeIdle, 20), setTimeout(() => server.closeAllConnections(), DRAIN_MS)]
    await new Promise((resolve) => server.close(resolve))
    for (const timer of timers) clearTimeout(timer)
  }
  let closed: Promise<void> | undefined
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}${options.prefix ?? ''}`,
    close: () => (closed ??= drain()),
  }
}
