// Builds dist/ as ES modules, dist/cjs/ as the same modules in CommonJS, and the declarations.
//
// The packages that package.json lists as dependencies stay outside. The others that the source imports are bundled, because users
// could not bundle or require them as they are published (jsonld, n3, string-width, tinyglobby, yaml), because they are slow to
// import file by file (chevrotain), or because only one file of each is needed (the JSON-LD contexts).

import { execFileSync } from 'node:child_process'
import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire, isBuiltin } from 'node:module'
import { dirname, join, posix, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build, transform } from 'esbuild'
import { buildConsole } from './build-console.mjs'
import { buildJsonld } from './build-jsonld.mjs'
import { writeNotices } from './write-notices.mjs'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))
const manifest = JSON.parse(readFileSync('package.json', 'utf8'))
const libraries = Object.values(manifest.exports).flatMap((entry) => entry.import?.default ?? [])
const COMMON = { platform: 'node', target: 'node20.19', logLevel: 'warning' }
const LAZY_PACKAGES = 'lazy-packages.cjs'

/** Makes code that depends on neither `require` nor `import.meta`, since a user's bundle may lack either. */
const portable = {
  name: 'portable',
  setup(plugin) {
    plugin.onResolve({ filter: /\/lazy-packages\.js$/ }, () => ({ path: LAZY_PACKAGES, external: true }))
    plugin.onResolve({ filter: /^[a-z]/ }, ({ path, kind, resolveDir }) => {
      if (kind === 'require-call' && isBuiltin(path)) return { path, namespace: 'built-in' }
      // The ES module of fdir calls createRequire(import.meta.url) as it loads.
      if (path === 'fdir') return { path: createRequire(`${resolveDir}/`).resolve(path) }
    })
    // This package makes a URL for the file of each context, which Sheaf does not use.
    plugin.onLoad({ filter: /credentials-context.*\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', '"file:///"'),
    }))
    plugin.onLoad({ filter: /./, namespace: 'built-in' }, ({ path }) => ({
      contents: `module.exports = process.getBuiltinModule(${JSON.stringify(path)})`,
    }))
  },
}

function write(file, text) {
  mkdirSync(dirname(file), { recursive: true })
  const toLazyPackages = `./${posix.relative(posix.dirname(file), `dist/${LAZY_PACKAGES}`)}`.replace('./..', '..')
  writeFileSync(file, text.replaceAll(`"${LAZY_PACKAGES}"`, `"${toLazyPackages}"`))
}

const prebuilt = [await buildConsole(), await buildJsonld()]
rmSync('dist', { recursive: true, force: true })
await build({ ...COMMON, entryPoints: ['src/lazy-packages.ts'], outfile: `dist/${LAZY_PACKAGES}`, format: 'cjs' })
const { metafile, outputFiles } = await build({
  ...COMMON,
  entryPoints: [...libraries, manifest.bin.sheaf].map((entry) => entry.replace(/^(\.\/)?dist(.*)\.js$/, 'src$2.ts')),
  outdir: 'dist',
  outbase: 'src',
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  external: Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies }),
  define: { SHEAF_VERSION: JSON.stringify(manifest.version) },
  plugins: [portable],
  metafile: true,
  write: false,
})

// esbuild cannot split CommonJS into chunks, so each chunk that the libraries reach is converted on its own.
const reached = new Set(libraries.map((entry) => posix.normalize(entry)))
for (const file of reached)
  for (const { path, external } of metafile.outputs[file].imports) if (!external) reached.add(path)
for (const { path, text } of outputFiles) {
  const file = relative('.', path).replaceAll('\\', '/')
  write(file, text)
  if (!reached.has(file)) continue
  const { code } = await transform(text, {
    ...COMMON,
    format: 'cjs',
    // Jest has no import() unless it is run with a flag.
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': '__filename' },
    banner: '"use strict";',
  })
  write(file.replace('dist/', 'dist/cjs/'), code)
}
write('dist/cjs/package.json', '{ "type": "commonjs" }\n')
chmodSync(manifest.bin.sheaf, 0o755)
writeNotices('dist/THIRD-PARTY-NOTICES.txt', [metafile, ...prebuilt])

const tsc = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc')
execFileSync(process.execPath, [tsc, '--emitDeclarationOnly'], { stdio: 'inherit' })
// The declarations are CommonJS, and those of the ES modules pass them on, so that both forms have the same types. The package ships
// only the files that its entry points reach.
const forms = Object.values(manifest.exports).filter((entry) => entry.import)
for (const { import: esm, require: cjs } of forms)
  write(esm.types, `export * from '${posix.relative(posix.dirname(esm.types), cjs.types).replace('.d.ts', '.js')}'\n`)
const declarations = new Set(forms.map((entry) => posix.normalize(entry.require.types)))
for (const file of declarations) {
  const text = readFileSync(file.replace('dist/cjs/', '.build/'), 'utf8')
  for (const [, name] of text.matchAll(/(?:from |import\()['"](\.[^'"]+)\.js['"]/g))
    declarations.add(posix.join(posix.dirname(file), `${name}.d.ts`))
  write(file, text)
}
