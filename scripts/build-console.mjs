// Bundles the console, and writes its files into one module, which the server imports as "#console". So the server reads nothing
// from its package's folder, and works inside a user's bundle.

import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { basename } from 'node:path'
import { build } from 'esbuild'

/** Returns esbuild's list of what went into the bundle. */
export async function buildConsole() {
  const { outputFiles, metafile } = await build({
    entryPoints: ['console/main.ts', 'console/style.css'],
    outdir: '.build',
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
    metafile: true,
    logLevel: 'warning',
  })
  const files = [
    ['index.html', readFileSync('console/index.html', 'utf8')],
    ...outputFiles.map(({ path, text }) => [basename(path), text]),
  ]
  mkdirSync('.build', { recursive: true })
  writeFileSync('.build/console.js', `export const FILES = new Map(${JSON.stringify(files)})\n`)
  return metafile
}
