import { hasCode, invalidArgument, ioError, quote } from '../../errors.js'
import { type ErrorCode, type JobOptions, type Progress, parseJson, SheafError, stringifyJson } from '../../mod.js'

export interface RequestOptions {
  readonly query?: Readonly<Record<string, string | number | boolean | undefined>>
  readonly json?: object
  readonly bytes?: AsyncIterable<Uint8Array>
  readonly headers?: Readonly<Record<string, string | undefined>>
  readonly signal?: AbortSignal
}

export interface Problem {
  code: ErrorCode
  detail: string
}

export const isServer = (location: string): boolean => /^https?:\/\//i.test(location)

export function errorOf({ code, detail }: Problem): SheafError {
  return new SheafError(code, code === 'UNAUTHORIZED' ? `${detail} The command sends the one in SHEAF_TOKEN.` : detail)
}

/** Resolves to the call's result, or to undefined if it fails with NOT_FOUND. */
export function ifFound<T>(call: Promise<T>): Promise<T | undefined> {
  return call.catch((error) => (hasCode(error, 'NOT_FOUND') ? undefined : Promise.reject(error)))
}

/** Resolves to true if the call succeeds, and to false if it fails with NOT_FOUND. */
export const wasThere = async (call: Promise<unknown>): Promise<boolean> =>
  (await ifFound(call.then(() => true))) ?? false

/** Sends requests to the routes under one path. */
export class Client {
  constructor(readonly base: string) {}

  /** Returns a client for a path below this one. Throws INVALID_ARGUMENT for a step that a URL cannot hold. */
  under(...steps: string[]): Client {
    // An empty step, "." or ".." would lead to another route, and a lone surrogate cannot be encoded.
    const lost = steps.find((step) => /^\.{0,2}$/.test(step) || !step.isWellFormed())
    if (lost !== undefined) throw invalidArgument(`${quote(lost)} cannot be named in a URL. Use a query.`)
    return new Client([this.base, ...steps.map(encodeURIComponent)].join('/'))
  }

  /** Sends a request, and returns the response if it succeeded. Throws the server's error, or IO. */
  async send(method: string, { query = {}, json, bytes, headers, signal }: RequestOptions = {}): Promise<Response> {
    const token = process.env.SHEAF_TOKEN
    const given = (pairs: object): [string, string][] =>
      Object.entries(pairs).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]]))
    const search = String(new URLSearchParams(given(query)))
    const response = await fetch(this.base + (search && `?${search}`), {
      method,
      headers: given({
        authorization: token ? `Bearer ${token}` : undefined,
        'content-type': json && 'application/json',
        ...headers,
      }),
      body: json ? stringifyJson(json) : bytes,
      duplex: 'half',
      redirect: 'error',
      signal,
    }).catch((error) => this.#failed(error, signal))
    if (response.ok) return response
    if (response.headers.get('content-type') === 'application/problem+json')
      throw errorOf((await response.json()) as Problem)
    throw new SheafError('IO', `The server answered with status ${response.status}, and not as sheaf serve would.`)
  }

  /** Sends a request, and returns the parsed JSON of the response, or undefined if it has no body. */
  async call<T>(method: string, request: RequestOptions = {}): Promise<T> {
    const text = await (await this.send(method, request)).text().catch((error) => this.#failed(error, request.signal))
    return (text === '' ? undefined : parseJson(text)) as T
  }

  async *bytes(method: string, request: RequestOptions): AsyncGenerator<Uint8Array> {
    const { body } = await this.send(method, request)
    try {
      yield* body!
    } catch (error) {
      this.#failed(error, request.signal)
    }
  }

  async *lines(method: string, request: RequestOptions): AsyncGenerator<string> {
    const decoder = new TextDecoder()
    let rest = ''
    for await (const chunk of this.bytes(method, request)) {
      const lines = decoder.decode(chunk, { stream: true }).split('\n')
      lines[0] = rest + lines[0]
      rest = lines.pop()!
      yield* lines
    }
  }

  /** Runs a long job on the server, passes on its progress, and returns its result. */
  async job<T>(method: string, { signal, onProgress }: JobOptions = {}, request: RequestOptions = {}): Promise<T> {
    for await (const line of this.lines(method, { ...request, signal, headers: { accept: 'application/x-ndjson' } })) {
      const { progress, error, result } = parseJson(line) as { progress?: Progress; error?: Problem; result?: T }
      if (error) throw errorOf(error)
      if (!progress) return result!
      onProgress?.(progress)
    }
    throw new SheafError('IO', 'The server stopped before the job had ended.')
  }

  #failed(error: unknown, signal: AbortSignal | undefined): never {
    throw (
      signal?.reason ?? ioError(`The request to ${new URL(this.base).origin} failed`, (error as Error).cause ?? error)
    )
  }
}
