import { createRequire } from 'node:module'
import { expect, test } from 'vitest'
import { toContextSources } from '../../src/jsonld/context-options.js'
import { Expander } from '../../src/jsonld/expand.js'
import { toLimits } from '../../src/store/engine/limits.js'
import { codeOf, collect, failure, openForTest, times } from '../support/database.js'
import { randomFrom } from '../support/random.js'

const require = createRequire(import.meta.url)
const jsonld = require('jsonld')
const ContextResolver = require('jsonld/lib/ContextResolver.js')

const at = (name) => `https://contexts.example/${name}`
const TERMS = ['a', 'b', 'T', 'U']

/** Makes a few contexts by URL, and documents that draw on a small pool of contexts so that they often meet in the cache. */
function worldFrom(seed, count) {
  const { chance, pick, list, below } = randomFrom(seed)
  const urls: string[] = []
  const importable: string[] = []
  const pool: object[] = []
  const definitions = (mayImport) => {
    const context = {}
    if (mayImport && importable.length > 0 && chance(0.5)) context['@import'] = pick(importable)
    if (chance(0.2)) context['@protected'] = true
    if (chance(0.15)) context['@propagate'] = chance(0.5)
    if (chance(0.3)) context['@vocab'] = `urn:v${below(2)}:`
    if (chance(0.1)) context['@language'] = pick(['en', null])
    for (const term of list(0, 2, () => pick(TERMS))) {
      const id = `urn:${term}:${below(2)}`
      context[term] = pool.length > 0 && chance(0.4) ? { '@id': id, '@context': local() } : chance(0.1) ? null : id
    }
    pool.push(context)
    return context
  }
  const one = () => (chance(0.1) ? null : urls.length > 0 && chance(0.4) ? pick(urls) : pick(pool))
  const local = () => (chance(0.3) ? list(0, 3, one) : one())
  const contexts = {}
  for (let n = 0; n < 5; n++) {
    contexts[at(n)] = { '@context': n < 3 ? definitions(false) : [definitions(true), one()] }
    urls.push(at(n))
    if (n < 3) importable.push(at(n))
  }
  times(5, () => definitions(true))
  const node = (depth) => ({
    ...((depth === 0 || chance(0.3)) && { '@context': local() }),
    '@id': `urn:node:${below(1000)}`,
    ...(chance(0.5) && { '@type': list(1, 2, () => pick(TERMS)) }),
    ...Object.fromEntries(list(1, 3, () => [pick(TERMS), depth < 2 && chance(0.5) ? node(depth + 1) : ['x', ['y']]])),
  })
  return { contexts, docs: times(count, () => node(0)) }
}

/** Expands with the package and no cache, after merging each import as the specification says. */
async function reference(doc, contexts) {
  const merged = (value) => {
    if (typeof value !== 'object' || value === null) return value
    if (Array.isArray(value)) return value.map(merged)
    const { '@import': url, ...own } = value
    // The specification reads @propagate before it imports.
    const { '@propagate': _, ...imported } = url ? contexts[url]['@context'] : {}
    return Object.fromEntries(Object.entries({ ...imported, ...own }).map(([key, part]) => [key, merged(part)]))
  }
  const resolver = new ContextResolver({ sharedCache: new Map() })
  const resolve = async (request) =>
    (await resolver.resolve(request)).map(({ document }) => ({ document, getProcessed() {}, setProcessed() {} }))
  const documentLoader = async (url) => ({ documentUrl: url, document: merged(contexts[url]) })
  const expanded = await jsonld.expand(merged(doc), { contextResolver: { resolve }, documentLoader })
  // A type that a context maps to null is refused.
  return JSON.stringify(expanded).includes('null') ? undefined : expanded
}

const expanderOf = (contexts, limits = {}) => {
  const expander = new Expander(toContextSources({ contexts }))
  return (doc) => expander.expand(doc, toLimits(limits), () => undefined).catch((error) => error.message)
}

test('random documents expand as the specification says, whatever came before', async () => {
  let valid = 0
  for (let seed = 1; seed <= 30; seed++) {
    const { contexts, docs } = worldFrom(seed, 15)
    const expand = expanderOf(contexts)
    for (const doc of docs) {
      const expected = await reference(doc, contexts).catch(() => undefined)
      expect((await expand(doc)).expanded, `seed ${seed}`).toEqual(expected)
      if (expected) valid++
    }
  }
  expect(valid).toBeGreaterThan(150)
})

test('whether a document is within the limit does not depend on the cache', async () => {
  const seen = new Set()
  for (let seed = 1; seed <= 30; seed++) {
    const { contexts, docs } = worldFrom(seed, 15)
    const limits = { contextBytes: 4000 + 500 * seed }
    const alone = await Promise.all(docs.map((doc) => expanderOf(contexts, limits)(doc)))
    const expand = expanderOf(contexts, limits)
    expect(await Promise.all(docs.map(expand)), `seed ${seed}`).toEqual(alone)
    for (const [n, doc] of docs.entries()) expect(await expand(doc), `seed ${seed}`).toEqual(alone[n])
    for (const result of alone) seen.add(typeof result === 'string' ? result.includes('contextBytes') : 'accepted')
  }
  expect(seen.size).toBe(3)
})

test.each([1, 2, 3, 4, 5])('with seed %i, each tenant gets what a fresh database gives', async (seed) => {
  const { contexts, docs } = worldFrom(seed, 12)
  const openLogged = async () => {
    const warnings: string[] = []
    const logger = { debug() {}, info() {}, error() {}, warn: (message) => warnings.push(message) }
    const db = await openForTest('memory:', { contexts, logger })
    const store = async (doc, n) => {
      const c = await db.tenant(`tenant${n}.`).createCollection('c', { type: 'jsonld', graph: true })
      const outcome = await c.insert(doc).catch((error) => error.message)
      const quads = (await collect(c.graph.match())).map(
        (q) => `${q.subject.value} ${q.predicate.value} ${q.object.value}`,
      )
      return { outcome, quads: quads.sort(), warnings: warnings.filter((text) => text.includes(`tenant${n}.`)) }
    }
    return store
  }
  const [inTurn, atOnce] = [await openLogged(), await openLogged()]
  const together = await Promise.all(docs.map(atOnce))
  for (const [n, doc] of docs.entries()) {
    const fresh = await (await openLogged())(doc, n)
    expect([await inTurn(doc, n), together[n]]).toEqual([fresh, fresh])
  }
})

test('an import brings its keywords, gives way to the importer, and may be used twice or directly', async () => {
  const expand = expanderOf({
    [at('base')]: { '@version': 1.1, '@vocab': 'urn:v:', '@protected': true, p: 'urn:base:p' },
    [at('relative')]: { '@import': 'base', q: 'urn:relative:q' },
    [at('list')]: [{}, {}],
    [at('loop')]: { r: { '@id': 'urn:r', '@context': { '@import': at('loop') } } },
  })
  const keysOf = async (context) => Object.keys((await expand({ '@context': context, p: 1, q: 1 })).expanded[0])
  expect(await keysOf({ '@import': at('base'), p: 'urn:own:p' })).toEqual(['urn:own:p', 'urn:v:q'])
  expect(await keysOf({ '@import': at('base'), q: 'urn:own:q' })).toEqual(['urn:base:p', 'urn:own:q'])
  expect(await keysOf(at('base'))).toEqual(['urn:base:p', 'urn:v:q'])
  expect(await keysOf(at('relative'))).toEqual(['urn:base:p', 'urn:relative:q'])
  expect(await keysOf([{ '@import': at('base'), '@protected': false }, { p: 'urn:p' }])).toEqual(['urn:p', 'urn:v:q'])
  const twice = ['one', 'two'].map((name) => ({ '@context': { '@import': at('base'), p: `urn:${name}` }, p: 1 }))
  expect((await expand({ '@graph': twice })).expanded.flatMap(Object.keys)).toEqual(['urn:one', 'urn:two'])
  expect((await expand({ '@context': at('loop'), r: { r: 1 } })).expanded).toEqual([
    { 'urn:r': [{ 'urn:r': [{ '@value': 1 }] }] },
  ])
  expect(await expand({ '@context': [{ '@import': at('base') }, { p: 'urn:p' }] })).toContain('protected term')
  expect(await expand({ '@context': { '@import': at('list') } })).toContain('must be a single object')
  expect(await expand({ '@context': { '@import': at('relative') } })).toContain('must not have an @import')
})

test('a property may override a protected term, and that does not let a node do so', async () => {
  const override = { p: 'urn:new' }
  const context = { '@protected': true, p: 'urn:old', scoped: { '@id': 'urn:scoped', '@context': override } }
  const expand = expanderOf({})
  expect((await expand({ '@context': context, scoped: { p: 1 } })).expanded).toEqual([
    { 'urn:scoped': [{ 'urn:new': [{ '@value': 1 }] }] },
  ])
  expect(await expand({ '@context': [context, override], p: 1 })).toContain('protected term')
})

test('a list of many URLs is accepted at the first try, and a cycle or an endless chain never is', async () => {
  const documentLoader = (url) => {
    const [kind, n] = url.split('/').slice(-2)
    return {
      '@context': kind === 'term' ? { [`t${n}`]: `urn:t${n}` } : at(`${kind}/${kind === 'chain' ? +n + 1 : 1 - n}`),
    }
  }
  const c = await (await openForTest('memory:', { documentLoader })).createCollection('c', { type: 'jsonld' })
  await c.insert({ '@context': times(30, (n) => at(`term/${n}`)), t0: 'first', t29: 'last' })
  expect(await c.count('(and (eq <urn:t0> first) (eq <urn:t29> last))')).toBe(1)
  for (const _ of ['cold', 'warm']) {
    expect((await failure(c.insert({ '@context': at('cycle/0') }))).message).toContain('includes itself')
    expect((await failure(c.insert({ '@context': at('chain/0') }))).message).toContain('more than 32 deep')
  }
})

test('a loader that failed is asked again, and its first answer then stands', async () => {
  let calls = 0
  const documentLoader = () => {
    if (++calls === 1) throw new Error('offline')
    return { '@context': { p: `urn:answer:${calls}` } }
  }
  const c = await (await openForTest('memory:', { documentLoader })).createCollection('c', { type: 'jsonld' })
  const doc = { '@context': { s: { '@id': 'urn:s', '@context': { '@import': at('own') } } }, s: { p: 1 } }
  expect(await codeOf(c.insert(doc))).toBe('UNKNOWN_CONTEXT')
  await c.insertMany([doc, { '@context': at('own'), '@id': 'urn:x', 'urn:s': { p: 1 } }])
  expect([calls, await c.count('(eq <urn:s>/<urn:answer:2> 1)')]).toEqual([2, 2])
})

test('relative IRIs resolve as they do in the package', async () => {
  const { list, pick } = randomFrom(1)
  const path = () => list(0, 5, () => pick(['a', '.', '..', '', 'b.'])).join('/')
  const expand = expanderOf({})
  for (let n = 0; n < 300; n++) {
    const doc = { '@context': { '@base': pick(['http://h/', 'urn:', 'x:/']) + path() }, '@id': path(), 'urn:p': 1 }
    expect((await expand(doc)).expanded).toEqual(await jsonld.expand(doc))
  }
})
