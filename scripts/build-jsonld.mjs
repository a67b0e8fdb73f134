// Copies three modules of the jsonld package, with all that they need, into one module that src/jsonld/algorithms.ts imports as
// "#jsonld". That file says why it needs a copy of its own.

import { build } from 'esbuild'

const LOADERS = `
  export const loadUrl = () => require('jsonld/lib/url.js')
  export const loadContext = () => require('jsonld/lib/context.js')
  export const loadExpand = () => require('jsonld/lib/expand.js')`

/** The modules use one small class of rdf-canonize, so the rest of that package is left out. */
const onlyTheIssuer = {
  name: 'only-the-issuer',
  setup(plugin) {
    plugin.onLoad({ filter: /rdf-canonize[\\/]index\.js$/ }, () => ({
      contents: "exports.IdentifierIssuer = require('./lib/IdentifierIssuer.js')",
    }))
  },
}

/** Returns esbuild's list of what went into the copy. */
export async function buildJsonld() {
  const { metafile } = await build({
    stdin: { contents: LOADERS, resolveDir: '.' },
    outfile: '.build/jsonld.js',
    bundle: true,
    format: 'esm',
    platform: 'node',
    plugins: [onlyTheIssuer],
    metafile: true,
    logLevel: 'warning',
  })
  return metafile
}
