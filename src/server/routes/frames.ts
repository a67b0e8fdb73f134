import type { FrameDefinition } from '../../mod.js'
import type { Route } from '../call.js'
import { missing } from '../problem.js'
import { json, noContent } from '../reply.js'
import { FIND, INTEGER, listOf, STRING, shape, WHERE } from '../schemas.js'

const DEFINITION = { ...WHERE, ids: listOf(STRING), select: FIND.select, sort: FIND.sort, limit: INTEGER }
const FRAME = shape({ name: STRING, count: INTEGER, refreshed: STRING }, DEFINITION)

export const FRAME_ROUTES: Route[] = [
  {
    endpoint: 'GET /collections/:c/frames',
    summary: 'The frames',
    needs: ['read'],
    responses: { 200: listOf(FRAME) },
    run: async ({ collection }) => json(await collection.frames.list()),
  },
  {
    endpoint: 'GET /collections/:c/frames/:name',
    summary: 'The rows, as objects or a grid',
    needs: ['read'],
    query: { grid: 'boolean' },
    responses: { 200: listOf({ type: ['object', 'array'] }) },
    run: async (call) => json(await call.collection.frames.read(call.param('name'), call.args<{ grid: true }>())),
  },
  {
    endpoint: 'PUT /collections/:c/frames/:name',
    summary: 'Save a selection',
    needs: ['admin'],
    body: shape({}, DEFINITION),
    responses: { 200: FRAME },
    async run(call) {
      const definition = await call.body<FrameDefinition>()
      return json(
        await call.timed((signal) => call.collection.frames.create(call.param('name'), definition, { signal })),
      )
    },
  },
  {
    endpoint: 'POST /collections/:c/frames/:name/refresh',
    summary: 'Run the query again, and save its rows',
    needs: ['admin'],
    responses: { 200: FRAME },
    run: async (call) =>
      json(await call.timed((signal) => call.collection.frames.refresh(call.param('name'), { signal }))),
  },
  {
    endpoint: 'DELETE /collections/:c/frames/:name',
    summary: 'Drop a frame',
    needs: ['admin'],
    responses: { 204: null },
    run: async (call) =>
      (await call.collection.frames.drop(call.param('name'))) ? noContent() : missing('frame', call.param('name')),
  },
]
