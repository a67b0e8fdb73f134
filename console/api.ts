// Calls to the server. Every URL is relative to the page, so any prefix will do.

import { type JsonObject, parse } from './json.js'

export interface CollectionInfo {
  name: string
  count: number
  type: 'json' | 'jsonld'
  id: string | { path: string }
  graph?: boolean
  history?: boolean
  prefixes?: Record<string, string>
}

export interface Entry {
  id: string
  doc: JsonObject
  score?: number
  created?: string
  updated?: string
}

export interface Progress {
  phase: string
  done: number
  total?: number
}

interface Problem {
  detail: string
  status?: number
  code?: string
  line?: number
  column?: number
}

/** An error that the server has sent. */
export class ServerError extends Error {
  constructor(readonly problem: Problem) {
    super(problem.detail)
  }
}

export interface RequestOptions {
  json?: object
  body?: string | Blob
  headers?: Record<string, string>
  signal?: AbortSignal
}

export const TOKEN_KEY = 'sheaf-token'

export function path(...steps: string[]): string {
  const lost = steps.find((step) => /^\.{0,2}$/.test(step))
  if (lost !== undefined) throw new Error(`"${lost}" cannot be named in a URL.`)
  return steps.map(encodeURIComponent).join('/')
}

export const inCollection = (name: string, ...steps: string[]): string => path('collections', name, ...steps)

/** Returns a query string, without the arguments that are empty. */
export function queryString(args: Record<string, string | undefined>): string {
  return String(new URLSearchParams(Object.entries(args).filter((pair): pair is [string, string] => Boolean(pair[1]))))
}

export async function send(method: string, url: string, options: RequestOptions = {}): Promise<Response> {
  const { json, body = json && JSON.stringify(json), headers, signal } = options
  const token = sessionStorage.getItem(TOKEN_KEY)
  const response = await fetch(`v1/${url}`, {
    method,
    body,
    signal,
    headers: { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }), ...headers },
  })
  if (response.ok) return response
  throw new ServerError(
    await response.json().catch(() => ({ detail: `The server answered with status ${response.status}.` })),
  )
}

export async function call<T>(method: string, url: string, options?: RequestOptions): Promise<T> {
  return parse<T>((await (await send(method, url, options)).text()) || 'null')
}

export async function job<T>(
  method: string,
  url: string,
  options: RequestOptions,
  onProgress: (progress: Progress) => void,
): Promise<T> {
  const { body } = await send(method, url, { ...options, headers: { accept: 'application/x-ndjson' } })
  const reader = body!.pipeThrough(new TextDecoderStream()).getReader()
  for (let rest = '', read = await reader.read(); !read.done; read = await reader.read()) {
    const lines = (rest + read.value).split('\n')
    rest = lines.pop()!
    for (const line of lines) {
      const { progress, error, result } = parse<{ progress: Progress; error?: Problem; result?: T }>(line)
      if (error) throw new ServerError(error)
      if (result) return result
      onProgress(progress)
    }
  }
  throw new Error('The server stopped before the job had ended.')
}

/**
 * Saves a response as a file. A plain link streams it to the disk, but cannot carry a token. With one it goes through a blob, which
 * the browser moves to the disk when it grows large. The blob's type keeps it from running as a page.
 */
export async function download(method: string, url: string, name: string): Promise<void> {
  const link = Object.assign(document.createElement('a'), { href: `v1/${url}`, download: name })
  if (method !== 'GET' || sessionStorage.getItem(TOKEN_KEY)) {
    const blob = await (await send(method, url)).blob()
    link.href = URL.createObjectURL(blob.slice(0, blob.size, 'application/octet-stream'))
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000)
  }
  link.click()
}
