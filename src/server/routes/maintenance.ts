import { PassThrough } from 'node:stream'
import type { Route } from '../call.js'
import { runJob } from '../job.js'
import { missing } from '../problem.js'
import { json, noContent, streamed } from '../reply.js'
import { BOOLEAN, INTEGER, listOf, OBJECT, STRING, shape } from '../schemas.js'

const VACUUM = { needs: ['admin'], responses: { 200: shape({ keysRemoved: INTEGER, bytesFreed: INTEGER }) } } as const
const REINDEX = { needs: ['admin'], responses: { 200: shape({}) } } as const

export const MAINTENANCE_ROUTES: Route[] = [
  {
    ...VACUUM,
    endpoint: 'POST /vacuum',
    summary: 'Remove dead data',
    run: (call) => runJob(call, (job) => call.caller.db.vacuum(job)),
  },
  {
    ...VACUUM,
    endpoint: 'POST /collections/:c/vacuum',
    summary: "Remove a collection's dead data",
    run: (call) => runJob(call, (job) => call.collection.vacuum(job)),
  },
  {
    ...REINDEX,
    endpoint: 'POST /reindex',
    summary: 'Rebuild every index',
    run: (call) => runJob(call, (job) => call.caller.db.reindex(job)),
  },
  {
    ...REINDEX,
    endpoint: 'POST /collections/:c/reindex',
    summary: "Rebuild a collection's indexes, or one of them",
    query: { index: 'string' },
    async run(call) {
      const { index } = call.args<{ index?: string }>()
      return runJob(call, (job) => call.collection.reindex(index, job))
    },
  },
  {
    endpoint: 'POST /verify',
    summary: 'Check all that is stored',
    needs: ['admin'],
    responses: { 200: shape({ ok: BOOLEAN, problems: listOf(OBJECT) }) },
    run: (call) => runJob(call, (job) => call.caller.db.verify(job)),
  },
  {
    endpoint: 'GET /stats',
    summary: 'Counts and sizes. It reads everything',
    needs: ['admin'],
    responses: { 200: shape({ bytes: INTEGER, documents: INTEGER, collections: listOf(OBJECT) }) },
    run: (call) => runJob(call, (job) => call.caller.db.stats(job)),
  },
  {
    endpoint: 'POST /backup',
    summary: 'Stream a backup',
    needs: ['admin', 'read'],
    query: { collection: 'string' },
    responses: { 200: 'application/octet-stream' },
    async run(call) {
      const { collection } = call.args<{ collection?: string }>()
      const bytes = new PassThrough()
      call.caller.db.backup(bytes, { collection, signal: call.signal }).catch((error) => bytes.destroy(error))
      return streamed(call.request.raw, bytes, {
        'content-type': 'application/octet-stream',
        'content-disposition': 'attachment; filename="backup.sheaf"',
      })
    },
  },
  {
    endpoint: 'GET /tenants',
    summary: 'The tenants',
    needs: ['admin'],
    responses: { 200: listOf(shape({ name: STRING, collections: INTEGER, count: INTEGER })) },
    run: async ({ caller }) => json(await caller.db.tenants()),
  },
  {
    endpoint: 'DELETE /tenants/:name',
    summary: 'Drop a tenant',
    needs: ['admin'],
    responses: { 204: null },
    run: async (call) =>
      (await call.caller.db.dropTenant(call.param('name'))) ? noContent() : missing('tenant', call.param('name')),
  },
  {
    endpoint: 'GET /health',
    summary: 'Whether the database can be read',
    needs: 'nothing',
    responses: { 200: shape({ ok: BOOLEAN }) },
    async run({ caller }) {
      await (await caller.db.snapshot()).close()
      return json({ ok: true })
    },
  },
]
