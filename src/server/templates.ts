// Serves the config's pages. Each is a Mustache template, filled with a document or with the results of a named query.

import { readFile } from 'node:fs/promises'
import { ioError } from '../errors.js'
import { parseJson } from '../mod.js'
import type { NamedQuery, RenderedPage } from './config.js'
import { reply } from './reply.js'
import { argumentsOf } from './routes/named-queries.js'

/** Even a "javascript:" link that came from a document cannot run. */
const POLICY = "script-src 'self'; base-uri 'none'; frame-ancestors 'self'"

/** Renders a page. `get` asks the API for a path under /v1, with the caller's own permissions. */
export async function renderPage(
  { template, query, collection }: RenderedPage,
  url: URL,
  queries: ReadonlyMap<string, NamedQuery>,
  get: (path: string, search: string) => Promise<Response>,
): Promise<Response> {
  const id = url.searchParams.get('id')
  let data: Response | undefined
  if (query !== undefined) {
    // Links gain arguments on their way, such as utm_source, which the query would refuse.
    const known = [...url.searchParams].filter(([name]) => argumentsOf(queries.get(query)!).includes(name))
    data = await get(`/queries/${encodeURIComponent(query)}`, `?${new URLSearchParams(known)}`)
  } else if (collection !== undefined && id)
    data = await get(`/collections/${encodeURIComponent(collection)}/docs/${encodeURIComponent(id)}`, '?entry')
  const source = await readFile(template, 'utf8').catch((error) =>
    Promise.reject(ioError(`Cannot read ${template}`, error)),
  )
  const view = {
    ...(data && (parseJson(await data.text()) as object)),
    params: Object.fromEntries(url.searchParams),
    // Mustache escapes for HTML. Inside a link, a value must be escaped for a URL instead.
    url: () => (text: string, render: (text: string) => string) =>
      encodeURIComponent(unescaped(render(text)).toWellFormed()).replaceAll("'", '%27'),
  }
  const { default: mustache } = await import('mustache')
  const html = mustache.render(
    source,
    view,
    {},
    { escape: (value) => String(value).replace(/[&<>"'`=]/g, (mark) => `&#${mark.charCodeAt(0)};`) },
  )
  return reply(html, 200, { 'content-type': 'text/html; charset=utf-8', 'content-security-policy': POLICY })
}

const unescaped = (html: string): string => html.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(Number(code)))
