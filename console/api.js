// Calls to the server. Every URL is relative to the page, so any prefix will do.

/** An integer that a double would round keeps its digits. */
const exactly = (_, value, context) =>
  typeof value === 'number' && context?.source && String(value) !== context.source
    ? JSON.rawJSON(context.source)
    : value

export const parse = (text) => JSON.parse(text, exactly)

export function path(...steps) {
  const lost = steps.find((step) => /^\.{0,2}$/.test(step))
  if (lost !== undefined) throw new Error(`"${lost}" cannot be named in a URL.`)
  return steps.map(encodeURIComponent).join('/')
}

const failure = (problem) => Object.assign(new Error(problem.detail), problem)

export async function send(method, url, { json, body = json && JSON.stringify(json), headers, signal } = {}) {
  const token = sessionStorage.getItem('sheaf-token')
  const response = await fetch(`v1/${url}`, {
    method,
    body,
    signal,
    headers: { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }), ...headers },
  })
  if (response.ok) return response
  throw failure(await response.json().catch(() => ({ detail: `The server answered with status ${response.status}.` })))
}

export async function call(method, url, options) {
  const text = await (await send(method, url, options)).text()
  return text && parse(text)
}

export async function job(method, url, options, onProgress) {
  const { body } = await send(method, url, { ...options, headers: { accept: 'application/x-ndjson' } })
  const reader = body.pipeThrough(new TextDecoderStream()).getReader()
  for (let rest = '', read = await reader.read(); !read.done; read = await reader.read()) {
    const lines = (rest + read.value).split('\n')
    rest = lines.pop()
    for (const { progress, error, result } of lines.map(parse)) {
      if (error) throw failure(error)
      if (result) return result
      onProgress(progress)
    }
  }
  throw new Error('The server stopped before the job had ended.')
}

/** Through a blob, since a link could not carry the token. Its type keeps it from running as a page. */
export async function download(method, url, name) {
  const blob = new Blob([await (await send(method, url)).blob()], { type: 'application/octet-stream' })
  const link = Object.assign(document.createElement('a'), { href: URL.createObjectURL(blob), download: name })
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000)
}
