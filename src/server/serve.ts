import { once, setMaxListeners } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo, Socket } from 'node:net'
import { getRequestListener } from '@hono/node-server'
import { invalidArgument, ioError } from '../errors.js'
import type { Database } from '../mod.js'
import { createHandler, type HandlerOptions } from './handler.js'
import { isLoopback } from './sites.js'

export interface ServeOptions extends Omit<HandlerOptions, 'signal'> {
  /** 7433 unless given. 0 takes any that is free. */
  readonly port?: number
  /** 127.0.0.1 unless given. One that is not loopback needs tokens. */
  readonly host?: string
}

export interface Server {
  readonly url: string
  /** Takes no more requests, and gives those under way 30 seconds. It leaves the database open. */
  close(): Promise<void>
}

const DRAIN_MS = 30_000
/** For a request to arrive whole, a large upload included. */
const REQUEST_MS = 3_600_000

/** Listens on its own. With neither `permissions` nor `tokens`, all is allowed. */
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
    // Node does not count as idle one that has yet to send anything, such as a browser's spare.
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
