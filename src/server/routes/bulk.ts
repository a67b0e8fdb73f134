import { checkFlag, checkOptions, invalidArgument, kindOf } from '../../errors.js'
import { type Incoming, openSink } from '../../transfer/sink.js'
import type { Route } from '../call.js'
import { json } from '../reply.js'
import { pastServerLimit } from '../request-body.js'
import { BOOLEAN, COUNT, INTEGER, listOf, OBJECT, STRING, shape, WINDOW } from '../schemas.js'
import type { QueryRequest } from './queries.js'

export const BULK_ROUTES: Route[] = [
  {
    endpoint: 'POST /collections/:c/batch',
    summary:
      'Store all of these entries or none. Each has a doc, and may have an id. One that is already stored is passed over. With replace it needs update too',
    needs: ['create'],
    body: shape({ entries: listOf(shape({ doc: OBJECT }, { id: STRING })) }, { replace: BOOLEAN }),
    responses: { 200: shape({ added: INTEGER, replaced: INTEGER }) },
    async run(call) {
      const { entries, replace } = await call.body<{ entries: Incoming[]; replace?: boolean }>()
      checkFlag(replace, 'replace')
      if (replace) call.need('update')
      const isId = (id: unknown): boolean => id === undefined || typeof id === 'string' || Number.isSafeInteger(id)
      if (!Array.isArray(entries) || entries.some((entry) => kindOf(entry?.doc) !== 'an object' || !isId(entry.id)))
        throw invalidArgument('entries must be a list of { doc } or { id, doc }.')
      const { batchSize } = call.settings.limits
      if (entries.length > batchSize) throw pastServerLimit('The number of entries', 'batchSize', batchSize)
      for (const entry of entries) checkOptions(entry, ['id', 'doc', 'ref', 'created', 'updated'], 'An entry')
      const sink = await openSink(call.caller.scope, call.name, {
        create: {},
        givesIds: entries[0]?.id !== undefined,
        replace,
      })
      const { added, replaced } = await sink.store(
        entries.map(({ id, doc }) => ({ id: id === undefined ? id : String(id), doc })),
      )
      return json({ added, replaced })
    },
  },
  {
    endpoint: 'POST /collections/:c/delete',
    summary: 'Delete the documents that match, all or none',
    needs: ['delete', 'query'],
    body: shape({}, WINDOW),
    responses: { 200: COUNT },
    async run(call) {
      const { where, ...options } = await call.body<QueryRequest>()
      if (!where) throw invalidArgument('Give where. To delete every document, make it "(all)".')
      return json({ count: await call.timed((signal) => call.collection.deleteWhere(where, { ...options, signal })) })
    },
  },
  {
    endpoint: 'POST /collections/:c/modify',
    summary: 'Apply update operators to the documents that match, all or none',
    needs: ['update', 'query'],
    body: shape({ operators: OBJECT }, WINDOW),
    responses: { 200: COUNT },
    async run(call) {
      const { where, operators, ...options } = await call.body<QueryRequest & { operators: object }>()
      if (!where) throw invalidArgument('Give where. To modify every document, make it "(all)".')
      return json({
        count: await call.timed((signal) => call.collection.modifyWhere(where, operators, { ...options, signal })),
      })
    },
  },
]
