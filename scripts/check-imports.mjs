// Checks that each folder of src imports only what docs/architecture.md allows it, and that no imports form a circle.
// Imports of types count like any others.

import { readdirSync, readFileSync } from 'node:fs'
import { posix } from 'node:path'

const INDEX_AND_BELOW = ['index/', 'document/', 'backends/']
const ALLOWED = {
  document: [],
  backends: [],
  index: ['document/', 'backends/'],
  query: INDEX_AND_BELOW,
  parser: ['query/condition.ts'],
  jsonld: INDEX_AND_BELOW,
  store: [...INDEX_AND_BELOW, 'query/', 'parser/', 'jsonld/'],
  transfer: ['mod.ts', 'document/'],
  testing: ['mod.ts'],
  server: ['mod.ts', 'transfer/', 'document/json-size.ts', 'document/value.ts'],
  cli: ['mod.ts', 'transfer/'],
}
const ALLOWED_LAZILY = { cli: ['server/mod.ts'] }
/** The files beside mod.ts, which every folder may import. */
const SHARED = /^(?!mod\.ts)[\w-]+\.ts$/
/** The folders of the store, from the top down. The empty name stands for the files directly in it. */
// biome-ignore format: one line reads best
const STORE_LAYERS = ['', 'files', 'api', 'maintenance', 'admin', 'write', 'features', 'documents', 'catalog', 'engine', 'packed', 'cache']

/** Returns a map from each source file to its imports. */
function readImports(root) {
  const imports = new Map()
  for (const path of readdirSync(root, { recursive: true }).sort()) {
    const file = path.replaceAll('\\', '/')
    if (!file.endsWith('.ts')) continue
    const found = readFileSync(`${root}/${file}`, 'utf8').matchAll(/(?:from|import)\s*(\()?\s*'(\.[^']+)\.js'/g)
    imports.set(
      file,
      Array.from(found, ([, lazy, name]) => ({ target: `${posix.join(posix.dirname(file), name)}.ts`, lazy })),
    )
  }
  return imports
}

function layerOf(file) {
  const steps = file.split('/')
  return STORE_LAYERS.indexOf(steps.length > 2 ? steps[1] : '')
}

function isAllowed(file, { target, lazy }) {
  const [folder] = file.split('/')
  if (file === 'mod.ts' || SHARED.test(target)) return true
  if (folder === 'store' && target.startsWith('store/')) return layerOf(file) >= 0 && layerOf(file) <= layerOf(target)
  const allowed = [`${folder}/`, ...(ALLOWED[folder] ?? []), ...((lazy && ALLOWED_LAZILY[folder]) || [])]
  return allowed.some((prefix) => target.startsWith(prefix))
}

/** Returns the circles that a depth-first walk meets, each as the list of its files. */
function circlesIn(imports) {
  const [circles, finished] = [[], new Set()]
  function visit(file, path) {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file])
    else if (!finished.has(file)) {
      for (const { target } of imports.get(file) ?? []) visit(target, [...path, file])
      finished.add(file)
    }
  }
  for (const file of imports.keys()) visit(file, [])
  return circles
}

const imports = readImports(process.argv[2] ?? 'src')
const faults = [
  ...[...imports].flatMap(([file, list]) =>
    list.filter((each) => !isAllowed(file, each)).map(({ target }) => `${file} may not import ${target}`),
  ),
  ...circlesIn(imports).map((circle) => `These imports form a circle: ${circle.join(' -> ')}`),
]
console.log(faults.join('\n') || 'Imports run one way, and form no circle.')
process.exitCode = faults.length > 0 ? 1 : 0
