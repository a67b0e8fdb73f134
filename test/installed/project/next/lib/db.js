import { open } from 'sheafdb'

export function database() {
  globalThis.sheaf ??= open('./data')
  return globalThis.sheaf
}
