import { invalidArgument } from '../../errors.js'
import type { CollectionOptions, CollectionSettings, IndexDefinition } from '../../mod.js'
import type { Route } from '../call.js'
import { runJob } from '../job.js'
import { missing } from '../problem.js'
import { json, noContent } from '../reply.js'
import { ANY, BOOLEAN, INTEGER, listOf, STRING, shape, WHERE } from '../schemas.js'

const REMOVABLE = { type: ['object', 'null'] }
const SETTINGS = {
  prefixes: REMOVABLE,
  schema: REMOVABLE,
  metadata: REMOVABLE,
  history: BOOLEAN,
  changes: { type: ['boolean', 'object'] },
  expires: { type: ['string', 'object', 'null'] },
}
const IDENTITY = { type: { enum: ['json', 'jsonld'] }, id: { type: ['string', 'object'] } }
const INFO = shape({ name: STRING, ...IDENTITY, count: INTEGER }, { graph: BOOLEAN, ...SETTINGS })
const INDEX = shape({ name: STRING, fields: listOf(ANY), unique: BOOLEAN }, { where: STRING })

export const COLLECTION_ROUTES: Route[] = [
  {
    endpoint: 'GET /collections',
    summary: 'The collections that the caller has a permission on',
    needs: 'any permission',
    responses: { 200: listOf(INFO) },
    async run({ caller }) {
      caller.needAny()
      return json((await caller.scope.collections()).filter(({ name }) => caller.on(name).length > 0))
    },
  },
  {
    endpoint: 'GET /collections/:c',
    summary: 'The settings and the count',
    needs: 'any permission',
    responses: { 200: INFO },
    async run(call) {
      call.caller.needAny(call.name)
      return json((await call.info()) ?? missing('collection', call.name))
    },
  },
  {
    endpoint: 'PUT /collections/:c',
    summary: 'Make a collection, or change its settings',
    needs: ['admin'],
    body: shape({}, { ...IDENTITY, graph: BOOLEAN, plaintextKeys: BOOLEAN, ...SETTINGS }),
    responses: { 200: INFO, 201: INFO },
    async run(call) {
      const existed = await call.info()
      await call.caller.scope.createCollection(call.name, await call.body<CollectionOptions>())
      return json((await call.info()) ?? missing('collection', call.name), existed ? 200 : 201)
    },
  },
  {
    endpoint: 'PATCH /collections/:c',
    summary: 'Rename a collection, or change its settings',
    needs: ['admin'],
    body: shape({}, { name: STRING, ...SETTINGS }),
    responses: { 200: INFO },
    async run(call) {
      const { name = call.name, ...settings } = await call.body<CollectionSettings & { name?: string }>()
      call.caller.need('admin', String(name))
      // The caller must already have every permission that it has on the new name, or renaming would gain it some.
      for (const permission of call.caller.on(name)) call.need(permission)
      if (!(await call.info())) missing('collection', call.name)
      if (name === call.name) await call.collection.configure(settings)
      else if (Object.keys(settings).length > 0) throw invalidArgument('Give either a name or settings.')
      else await call.caller.scope.renameCollection(call.name, name)
      return json((await call.info(name)) ?? missing('collection', name))
    },
  },
  {
    endpoint: 'DELETE /collections/:c',
    summary: 'Drop a collection',
    needs: ['admin'],
    responses: { 204: null },
    run: async ({ caller, name }) =>
      (await caller.scope.dropCollection(name)) ? noContent() : missing('collection', name),
  },
  {
    endpoint: 'POST /collections/:c/clear',
    summary: 'Delete every document',
    needs: ['admin'],
    responses: { 204: null },
    run: ({ collection }) => collection.clear().then(noContent),
  },
  {
    endpoint: 'GET /collections/:c/indexes',
    summary: 'The indexes',
    needs: 'query or admin',
    responses: { 200: listOf(INDEX) },
    async run(call) {
      if (!call.can('query')) call.need('admin')
      return json(await call.collection.indexes())
    },
  },
  {
    endpoint: 'GET /collections/:c/indexes/:name',
    summary: 'One index',
    needs: 'query or admin',
    responses: { 200: INDEX },
    async run(call) {
      if (!call.can('query')) call.need('admin')
      return json(
        (await call.collection.indexes()).find(({ name }) => name === call.param('name')) ??
          missing('index', call.param('name')),
      )
    },
  },
  {
    endpoint: 'PUT /collections/:c/indexes/:name',
    summary: 'Build an index',
    needs: ['admin'],
    body: shape(
      { fields: listOf(ANY) },
      { name: STRING, unique: BOOLEAN, where: WHERE.where, filter: WHERE.filter, plaintextKeys: BOOLEAN },
    ),
    responses: { 200: shape({}) },
    async run(call) {
      const definition = { name: call.param('name'), ...(await call.body<Omit<IndexDefinition, 'name'>>()) }
      if (definition.name !== call.param('name'))
        throw invalidArgument('The name in the body differs from that in the URL.')
      return runJob(call, (job) => call.collection.addIndex(definition, job))
    },
  },
  {
    endpoint: 'DELETE /collections/:c/indexes/:name',
    summary: 'Drop an index',
    needs: ['admin'],
    query: { forget: 'boolean' },
    responses: { 204: null },
    run: async (call) =>
      (await call.collection.dropIndex(call.param('name'), call.args()))
        ? noContent()
        : missing('index', call.param('name')),
  },
  {
    endpoint: 'GET /collections/:c/fields',
    summary: 'The names that indexes have defined, also those whose index is gone',
    needs: 'query or admin',
    responses: {
      200: listOf(
        shape(
          { name: STRING, path: ANY, indexes: listOf(STRING) },
          { alias: STRING, tokenizer: STRING, transform: ANY },
        ),
      ),
    },
    async run(call) {
      if (!call.can('query')) call.need('admin')
      return json(await call.collection.definedFields())
    },
  },
  {
    endpoint: 'DELETE /collections/:c/fields/:name',
    summary: 'Forget a definition that has outlived its index',
    needs: ['admin'],
    responses: { 204: null },
    run: async (call) =>
      (await call.collection.forgetField(call.param('name')))
        ? noContent()
        : missing('defined field', call.param('name')),
  },
]
