import type { Route } from '../call.js'
import { runJob } from '../job.js'
import { missing } from '../problem.js'
import { json, noContent } from '../reply.js'
import { BOOLEAN, COUNT, INTEGER, listOf, OBJECT, STRING, shape } from '../schemas.js'

export const HISTORY_ROUTES: Route[] = [
  {
    endpoint: 'GET /collections/:c/docs/:id/history',
    summary: 'The versions, oldest first',
    needs: ['read'],
    responses: {
      200: listOf(shape({ version: INTEGER, time: STRING, deleted: BOOLEAN }, { ref: STRING, doc: OBJECT })),
    },
    async run(call) {
      const versions = await call.collection.history.list(call.param('id'))
      return versions.length > 0 ? json(versions) : missing('document', call.param('id'))
    },
  },
  {
    endpoint: 'POST /collections/:c/docs/:id/revert',
    summary: 'Make an earlier version the current one',
    needs: 'update, and create or delete if it does that',
    body: shape({ version: INTEGER }),
    responses: { 204: null },
    async run(call) {
      call.need('update')
      const id = call.param('id')
      const { version } = await call.body<{ version: number }>()
      await call.caller.scope.transaction(async (tx) => {
        const collection = tx.collection(call.name)
        const existed = await collection.has(id)
        await collection.history.revert(id, version)
        if ((await collection.has(id)) !== existed) call.need(existed ? 'delete' : 'create')
      })
      return noContent()
    },
  },
  {
    endpoint: 'POST /collections/:c/prune',
    summary: 'Remove old versions',
    needs: ['admin'],
    body: shape({}, { keep: INTEGER, before: STRING, id: STRING }),
    responses: { 200: COUNT },
    async run(call) {
      const rules = await call.body<object>()
      return runJob(call, async (job) => ({ count: await call.collection.history.prune({ ...rules, ...job }) }))
    },
  },
]
