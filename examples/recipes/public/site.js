export const { id, tag } = Object.fromEntries(new URLSearchParams(location.search))
export const recipeUrl = `v1/collections/recipes/docs${id ? `/${encodeURIComponent(id)}` : ''}`

export async function request(url, options) {
  const response = await fetch(url, options)
  const body = await response.json()
  if (response.ok) return { body, etag: response.headers.get('etag') }
  const message =
    response.status === 412 ? 'Someone else has changed this recipe. Copy your text, and reload.' : body.detail
  document.querySelector('[role=alert]').textContent = message
  throw new Error(message)
}

/** What people typed is only ever set as text. */
export function element(name, textContent, properties) {
  return Object.assign(document.createElement(name), { textContent, ...properties })
}
