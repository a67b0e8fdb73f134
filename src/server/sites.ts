// Keeps the pages of other sites out. The Origin check stops cross-site requests, and the Host check stops DNS
// rebinding, in which someone points a name of their own at this machine.

import { quote } from '../errors.js'
import { SheafError } from '../mod.js'

const LOOPBACK = /^(?:localhost|127(?:\.\d{1,3}){3}|\[::1\]|::1)$/

export const isLoopback = (hostname: string): boolean => LOOPBACK.test(hostname)

/** Throws FORBIDDEN unless the host is loopback or one of those allowed. */
export function checkHost(host: string, allowed: readonly string[]): void {
  const name = host.toLowerCase().replace(/:\d+$/, '')
  if (!isLoopback(name) && !allowed.includes(name))
    throw new SheafError('FORBIDDEN', `The host ${quote(name)} is not among the config's hosts.`)
}

/**
 * Returns the CORS headers for an allowed origin, or undefined for the server's own. Throws FORBIDDEN for any other.
 */
export function checkOrigin(
  origin: string,
  host: string,
  allowed: readonly string[],
): Record<string, string> | undefined {
  if (allowed.includes(origin)) {
    return {
      'access-control-allow-origin': origin,
      'access-control-allow-methods': 'GET, POST, PUT, PATCH, DELETE',
      'access-control-allow-headers': 'authorization, content-type, if-match, if-none-match, last-event-id',
      'access-control-expose-headers': 'etag, location',
    }
  }
  if (URL.canParse(origin) && new URL(origin).host === host.toLowerCase()) return undefined
  throw new SheafError('FORBIDDEN', `The origin ${quote(origin)} is not among the config's origins.`)
}
