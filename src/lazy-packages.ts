// These packages are loaded on first use, by code that cannot wait for `import()`. The build makes this one file CommonJS in
// both forms of the package, so its calls of `require` work in Node and are visible to bundlers. It must import nothing.

import type * as Ajv from 'ajv'

export const loadMsgpack = (): typeof import('@msgpack/msgpack') => require('@msgpack/msgpack')
export const loadSortedBtree = <BTree>(): { default: BTree } => require('sorted-btree')
export const loadRe2 = (): typeof import('re2js') => require('re2js')
export const loadDataFactory = (): typeof import('rdf-data-factory') => require('rdf-data-factory')
export const loadSnappy = (): { uncompress(bytes: Buffer, maxLength: number): Buffer } => require('snappyjs')
export const loadStemmers = (): { newStemmer(language: string): { stem(word: string): string } } =>
  require('snowball-stemmers')

export const loadAjv = (): typeof Ajv => require('ajv')
export const loadAjv2019 = (): { default: typeof Ajv.Ajv } => require('ajv/dist/2019.js')
export const loadAjv2020 = (): { default: typeof Ajv.Ajv } => require('ajv/dist/2020.js')
// biome-ignore lint/suspicious/noExplicitAny: the package's own types do not describe it as `require` returns it
export const loadAjvFormats = (): any => require('ajv-formats')

/**
 * Returns a driver that a bundler has taken in, or undefined. Bundlers pass over a missing package only if it is required directly
 * inside a `try`. The SQLite drivers are native, so they cannot be bundled.
 */
export function loadBundledDriver(name: string): unknown {
  try {
    if (name === 'pg') return require('pg')
    if (name === 'mysql2') return require('mysql2')
  } catch {
    // The caller says how to install it.
  }
  return undefined
}

/** Returns false inside an ES module bundle that gives CommonJS code no way to load Node's own modules. */
export function canRequireBuiltIns(): boolean {
  try {
    return Boolean(require('node:events'))
  } catch {
    return false
  }
}
