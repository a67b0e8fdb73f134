import { hash } from 'node:crypto'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'

/** The hash of every file below a folder, by name. */
export function contentsOf(folder) {
  const files = readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile())
  return Object.fromEntries(files.map((name) => [name, hash('sha256', readFileSync(join(folder, name)))]))
}

/** The largest file in a folder whose name ends so. */
export function fileEndingIn(folder, ending) {
  const paths = readdirSync(folder)
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name))
  return paths.sort((a, b) => statSync(b).size - statSync(a).size)[0]
}
