import Module from 'node:module'
import { isAbsolute } from 'node:path'
import { invalidArgument } from '../errors.js'
import { canRequireBuiltIns, loadBundledDriver } from '../lazy-packages.js'

/** Loads the first of these optional packages that is installed, or else bundled. Throws INVALID_ARGUMENT if none is. */
export function loadDriver<T>(scheme: string, ...names: string[]): T {
  // webpack would rewrite a call of an imported createRequire, and it fixes import.meta.url to the place of the build. So the
  // program's own folder is searched too. In CommonJS, which includes a bundle in that form, there is no import.meta.url.
  const { createRequire } = Object(Module) as typeof Module
  const requireHere = createRequire(import.meta.url ?? __filename)
  const main = process.argv[1] ?? ''
  for (const requireFrom of isAbsolute(main) ? [requireHere, createRequire(main)] : [requireHere]) {
    for (const name of names) {
      try {
        requireFrom.resolve(name)
      } catch {
        continue
      }
      return requireFrom(name)
    }
  }
  // The drivers require Node's modules, some of them only when they connect. In an ES module bundle, esbuild passes such calls
  // to a global `require`, and fails if there is none.
  if (scheme !== 'sqlite' && !canRequireBuiltIns()) globalThis.require = requireHere
  const bundled = loadBundledDriver(names[0]!)
  if (bundled) return bundled as T
  throw invalidArgument(
    `A "${scheme}:" location needs a driver that is not installed. Run: npm install ${names.join(', or else npm install ')}`,
  )
}
