// Holds each folder of src to the imports that docs/architecture.md allows it.

import { readdirSync, readFileSync } from 'node:fs'
import { posix } from 'node:path'

const INDEX_AND_BELOW = ['index/', 'document/', 'backends/']
const ALLOWED = {
  document: [],
  backends: [],
  index: ['document/', 'backends/'],
  query: INDEX_AND_BELOW,
  parser: ['query/condition.js'],
  jsonld: INDEX_AND_BELOW,
  store: [...INDEX_AND_BELOW, 'query/', 'parser/', 'jsonld/'],
  transfer: ['mod.js', 'document/'],
  testing: ['mod.js'],
  server: ['mod.js', 'transfer/', 'document/json-size.js'],
  cli: ['mod.js', 'transfer/'],
}
const ALLOWED_LAZILY = { cli: ['server/mod.js'] }

const root = process.argv[2] ?? 'src'
const faults = []
for (const path of readdirSync(root, { recursive: true })) {
  const file = path.replaceAll('\\', '/')
  const [folder] = file.split('/')
  if (!file.endsWith('.ts') || file === 'mod.ts') continue
  const source = readFileSync(`${root}/${file}`, 'utf8')
  for (const [, lazily, specifier] of source.matchAll(/(?:from|import)\s*(\()?\s*'(\.[^']+)'/g)) {
    const target = posix.join(posix.dirname(file), specifier)
    const allowed = [
      'errors.js',
      'replaceable.js',
      `${folder}/`,
      ...(ALLOWED[folder] ?? []),
      ...((lazily && ALLOWED_LAZILY[folder]) || []),
    ]
    if (!allowed.some((prefix) => target.startsWith(prefix))) faults.push(`${root}/${file} may not import ${target}`)
  }
}
console.log(faults.join('\n') || 'Import directions hold.')
process.exitCode = faults.length > 0 ? 1 : 0
