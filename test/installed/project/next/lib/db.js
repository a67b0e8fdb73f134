import { open } from 'sheafdb'

export function database() {
  globalThis.sheaf ??= open('./data').catch((error) => {
    globalThis.sheaf = undefined // so that the next request tries again
    throw error
  })
  return globalThis.sheaf
}
