import { createRequire } from 'node:module'
import { invalidArgument } from '../errors.js'

/** Loads the first of these optional packages that is installed. Throws INVALID_ARGUMENT if none is. */
export function loadDriver<T>(scheme: string, ...names: string[]): T {
  const require = createRequire(import.meta.url)
  for (const name of names) {
    try {
      require.resolve(name)
    } catch {
      continue
    }
    return require(name)
  }
  throw invalidArgument(
    `A "${scheme}:" location needs a driver that is not installed. Run: npm install ${names.join(', or else npm install ')}`,
  )
}
