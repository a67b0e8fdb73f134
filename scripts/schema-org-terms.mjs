// Prints the terms of schema.org's context, from the @vocabulary/schema package. To renew them:
//   node scripts/schema-org-terms.mjs > src/jsonld/schema-org-terms.json

import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'

const quads = readFileSync(createRequire(import.meta.url).resolve('@vocabulary/schema/schema.nq'), 'utf8')
const ranges = new Map()
for (const [, term, range] of quads.matchAll(
  /^<http:\/\/schema\.org\/(\w+)> (?:<http:\/\/schema\.org\/rangeIncludes> <http:\/\/schema\.org\/(\w+)>)?/gm,
)) {
  ranges.set(term, [...(ranges.get(term) ?? []), range])
}

// As in the published context, a property that cannot hold Text takes its strings for IRIs or dates where it can.
const terms = { plain: [], '@id': [], Date: [] }
for (const [term, range] of [...ranges].sort(([a], [b]) => (a < b ? -1 : 1))) {
  const type = range.includes('Text')
    ? 'plain'
    : range.includes('URL')
      ? '@id'
      : range.includes('Date')
        ? 'Date'
        : 'plain'
  terms[type].push(term)
}
const credit = 'The terms of the schema.org vocabulary, by the schema.org community, under CC BY-SA 3.0'
console.log(
  JSON.stringify(
    { credit, terms: Object.fromEntries(Object.entries(terms).map(([type, list]) => [type, list.join(' ')])) },
    null,
    2,
  ),
)
