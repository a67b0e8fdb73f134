import { Readable } from 'node:stream'
import {
  type Entry,
  parseJson,
  type Query,
  type QueryOptions,
  SheafError,
  stringifyJson,
  type WriteOptions,
} from '../../mod.js'
import type { CollectionHandle } from '../handle.js'
import { type Client, errorOf, ifFound, type Problem, type RequestOptions, wasThere } from './client.js'

function queryRequest(
  where: Query | undefined,
  { signal, ...options }: QueryOptions = {},
  more: object = {},
): RequestOptions {
  return { json: { where, ...options, ...more }, signal }
}

const ifMatch = ({ ifRef }: WriteOptions = {}): RequestOptions => ({
  headers: { 'if-match': ifRef ? `"${ifRef}"` : undefined },
})
const idOf = async (call: Promise<{ id: string }>): Promise<string> => (await call).id
const countOf = async (call: Promise<{ count: number }>): Promise<number> => (await call).count

/** Returns a handle on a collection of a running server. */
export function remoteCollection(at: Client): CollectionHandle {
  const doc = (id: string | number, ...steps: string[]): Client => at.under('docs', String(id), ...steps)
  const post = <T>(verb: string, request: RequestOptions): Promise<T> => at.under(verb).call('POST', request)

  const handle: CollectionHandle = {
    get: (id) => ifFound(doc(id).call('GET')),
    entry: (id) => ifFound(doc(id).call('GET', { query: { entry: true } })),
    has: (id) => wasThere(doc(id).call('GET')),
    async *iterate(where, options) {
      for await (const line of at.under('export').lines('POST', queryRequest(where, options, { entries: true })))
        yield parseJson(line) as unknown as Entry
    },
    async find(where, options) {
      const entries: Entry[] = []
      for await (const entry of handle.iterate(where, options)) entries.push(entry)
      return entries
    },
    count: (where, options) => countOf(post('count', queryRequest(where, options))),
    explain: (where, options) => post('explain', queryRequest(where, options)),
    aggregate: (where, spec) => post('aggregate', queryRequest(where, spec)),
    distinct: (path, where, options) => post('distinct', queryRequest(where, options, { path })),
    search: async (field, text, options) =>
      (
        await post<{ entries: (Entry & { score: number })[] }>(
          'search',
          queryRequest(undefined, options, { field, text }),
        )
      ).entries,
    async *watch(where, { params, signal, since } = {}) {
      let failed = false
      for await (const line of at
        .under('changes')
        .lines('GET', { query: { where: where as string, since, params: stringifyJson(params ?? {}) }, signal })) {
        failed ||= line === 'event: error'
        if (!line.startsWith('data: ')) continue
        if (failed) throw errorOf(parseJson(line.slice(6)) as unknown as Problem)
        yield parseJson(line.slice(6)) as never
      }
      throw new SheafError('CLOSED', 'The server has closed.')
    },

    insert: (json) => idOf(post('docs', { json })),
    put: (id, json, options) => idOf(doc(id).call('PUT', { json, ...ifMatch(options) })),
    patch: (id, json, options) => idOf(doc(id).call('PATCH', { json, ...ifMatch(options) })),
    modify: (id, json, options) => idOf(doc(id, 'modify').call('POST', { json, ...ifMatch(options) })),
    modifyWhere: (where, operators, options) => countOf(post('modify', queryRequest(where, options, { operators }))),
    upsert: (where, doc, options) => post('upsert', queryRequest(where, options, { doc })),
    delete: (id, options) => wasThere(doc(id).call('DELETE', ifMatch(options))),
    deleteWhere: (where, options) => countOf(post('delete', queryRequest(where, options))),
    clear: () => post('clear', {}),

    indexes: () => at.under('indexes').call('GET'),
    addIndex: (json, job) => at.under('indexes', json.name).job('PUT', job, { json }),
    dropIndex: (name, query) => wasThere(at.under('indexes', name).call('DELETE', { query })),
    definedFields: () => at.under('fields').call('GET'),
    forgetField: (name) => wasThere(at.under('fields', name).call('DELETE')),
    reindex: (index, job) => at.under('reindex').job('POST', job, { query: { index } }),
    vacuum: (job) => at.under('vacuum').job('POST', job),

    graph: {
      node: (iri, { signal } = {}) => ifFound(at.under('graph', 'node').call('GET', { query: { iri }, signal })),
      follow: (iri, path, { limit, signal } = {}) =>
        at.under('graph', 'follow').call('GET', { query: { iri, path, limit }, signal }),
    },
    history: {
      list: (id) => doc(id, 'history').call('GET'),
      revert: (id, version) => doc(id, 'revert').call('POST', { json: { version } }),
      prune: ({ keep, before, id, ...job }) =>
        countOf(at.under('prune').job('POST', job, { json: { keep, before, id } })),
    },
    attachments: {
      list: (id, { version } = {}) => doc(id, 'attachments').call('GET', { query: { version } }),
      read: (id, name, { version, hash, signal } = {}) =>
        Readable.from(doc(id, 'attachments', name).bytes('GET', { query: { version, hash }, signal })),
      versions: (id, name) => doc(id, 'attachments', name, 'versions').call('GET'),
      put: (id, name, bytes, { type, signal } = {}) =>
        doc(id, 'attachments', name).call('PUT', {
          bytes: Readable.from(bytes),
          headers: { 'content-type': type },
          signal,
        }),
      delete: (id, name) => wasThere(doc(id, 'attachments', name).call('DELETE')),
    },
    frames: {
      list: () => at.under('frames').call('GET'),
      read: (name) => at.under('frames', name).call('GET'),
      create: (name, json, { signal } = {}) => at.under('frames', name).call('PUT', { json, signal }),
      refresh: (name, { signal } = {}) => at.under('frames', name, 'refresh').call('POST', { signal }),
      drop: (name) => wasThere(at.under('frames', name).call('DELETE')),
    },
  }
  return handle
}
