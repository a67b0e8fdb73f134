// Builds dist/: the code bundled by esbuild, and the declarations by tsc. Chevrotain goes into the bundle, since its
// hundreds of modules take half a second to import one by one, and so do the JSON-LD contexts. Every other dependency stays outside.

import { execFileSync } from 'node:child_process'
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { buildConsole } from './build-console.mjs'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))
const manifest = JSON.parse(readFileSync('package.json', 'utf8'))
const entries = [...Object.values(manifest.exports).flatMap((entry) => entry.default ?? []), manifest.bin.sheaf]

const consoleFiles = await buildConsole()
rmSync('dist', { recursive: true, force: true })
const { metafile } = await build({
  entryPoints: entries.map((entry) => entry.replace(/^(\.\/)?dist(.*)\.js$/, 'src$2.ts')),
  outdir: 'dist',
  outbase: 'src',
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  external: Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies }),
  define: { SHEAF_VERSION: JSON.stringify(manifest.version) },
  metafile: true,
  logLevel: 'warning',
})
chmodSync(manifest.bin.sheaf, 0o755)

const bundled = [metafile, consoleFiles]
  .flatMap(({ outputs }) => Object.values(outputs))
  .flatMap((output) => Object.keys(output.inputs))
const packages = new Set(bundled.flatMap((file) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []))
const notices = [...packages].sort().map((folder) => {
  const licence = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name))
  const { name, version, author, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  const terms = licence
    ? readFileSync(join(folder, licence), 'utf8')
    : `By ${author.name ?? author}, under the ${license} licence.\n`
  return `${name} ${version}\n\n${terms}`
})
writeFileSync('dist/THIRD-PARTY-NOTICES.txt', notices.join(`\n${'-'.repeat(80)}\n`))

const tsc = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc')
execFileSync(process.execPath, [tsc, '--emitDeclarationOnly'], { stdio: 'inherit' })
