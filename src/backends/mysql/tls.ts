import { readFileSync } from 'node:fs'
import { invalidArgument, ioError, quote } from '../../errors.js'

/** The driver's options for each mode, as PostgreSQL and MySQL spell it. */
const MODES: [RegExp, object | false][] = [
  [/^(?:disabled?|false)$/i, false],
  [/^required?$/i, { rejectUnauthorized: false }],
  [/^verify[-_]ca$/i, { rejectUnauthorized: true }],
  [/^(?:verify[-_](?:full|identity)|true)$/i, { rejectUnauthorized: true, verifyIdentity: true }],
]

/** Rewrites the usual parameters for TLS as the driver's `ssl`. The driver would ignore them, and connect in plain text. */
export function withTls(url: string): string {
  const [start, query] = url.split(/\?(.*)/s)
  const parameters = new URLSearchParams(query)
  function take(pattern: RegExp): string | undefined {
    const [name, value] = [...parameters].find(([each]) => pattern.test(each)) ?? []
    if (name) parameters.delete(name)
    return value
  }
  const file = take(/^(?:sslrootcert|ssl[-_]?ca)$/i)
  const flag = /^(?:true|false)$/.test(parameters.get('ssl') ?? '') ? take(/^ssl$/) : undefined
  const mode = take(/^ssl[-_]?mode$/i) ?? flag ?? (file && 'verify-full')
  const other = [...parameters.keys()].find((name) => /^(?:ssl.|tls|usessl)/i.test(name))
  if (other)
    throw invalidArgument(`A MySQL location has no parameter ${quote(other)}. For TLS, use sslmode and sslrootcert.`)
  if (mode === undefined) return url
  const [, options] = MODES.find(([spelling]) => spelling.test(mode)) ?? []
  if (options === undefined)
    throw invalidArgument(`sslmode must be disable, require, verify-ca or verify-full, not ${quote(mode)}.`)
  try {
    if (options) parameters.set('ssl', JSON.stringify({ ...options, ca: file && readFileSync(file, 'utf8') }))
  } catch (error) {
    throw ioError(`Cannot read ${file}`, error)
  }
  return `${start}?${parameters}`
}
