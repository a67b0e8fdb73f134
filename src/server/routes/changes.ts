import { parseJson, type Query, type QueryOptions } from '../../mod.js'
import type { Call, Route } from '../call.js'
import { problemOf } from '../problem.js'
import { fastStringify, json, streamed } from '../reply.js'
import { STRING, shape } from '../schemas.js'

const HEARTBEAT_MS = 15_000
/** How long the response waits for an invalid watch to fail, so that the failure gets its own status. */
const START_MS = 50

/** Resolves to the promise's value, or to undefined if that takes more than `ms`. */
async function within<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined
  try {
    return await Promise.race([
      promise,
      new Promise<undefined>((resolve) => (timer = setTimeout(() => resolve(undefined), ms))),
    ])
  } finally {
    clearTimeout(timer)
  }
}

async function* events(call: Call): AsyncGenerator<string> {
  const { where, params, since: asked } = call.args<{ where?: Query; params?: string; since?: string }>()
  // A browser reconnects to the same URL, so the header is newer than the argument.
  const since = call.request.header('last-event-id') || (asked ?? (await call.collection.position()))
  const { closing, logger } = call.settings
  let reached = since
  const options = {
    params: params === undefined ? undefined : (parseJson(params) as QueryOptions['params']),
    signal: call.signal,
    since,
    onSkip(position: string) {
      reached = position
    },
  }
  const changes = call.collection.watch(where, options)
  const end = (): void => void changes.return().catch(() => {})
  closing?.addEventListener('abort', end)
  let next = changes.next()
  let started = false
  try {
    await within(START_MS, next)
    started = true
    // The first id lets a client resume even if it is cut off before any change.
    yield `: watching\nid: ${since}\n\n`
    while (!closing?.aborted) {
      const result = await within(HEARTBEAT_MS, next)
      if (result?.done) return
      if (result) reached = result.value.position
      yield `${result ? `data: ${fastStringify(result.value)}` : ':'}\nid: ${reached}\n\n`
      if (result) next = changes.next()
    }
  } catch (error) {
    if (!started) throw error
    if (!call.signal.aborted) yield `event: error\ndata: ${fastStringify(problemOf(error, logger))}\n\n`
  } finally {
    next.catch(() => {})
    closing?.removeEventListener('abort', end)
    end()
  }
}

export const CHANGE_ROUTES: Route[] = [
  {
    endpoint: 'GET /collections/:c/changes',
    summary:
      'Server-sent events, each a change as JSON. They resume after since or Last-Event-ID. params is a JSON object. A failure is an event named error',
    needs: ['query'],
    query: { where: 'string', filter: 'string', params: 'string', since: 'string' },
    responses: { 200: 'text/event-stream' },
    run: (call) => streamed(call.request.raw, events(call), { 'content-type': 'text/event-stream' }),
  },
  {
    endpoint: 'GET /collections/:c/position',
    summary: 'The position of the latest change',
    needs: ['query'],
    responses: { 200: shape({ position: STRING }) },
    run: async (call) => json({ position: await call.collection.position() }),
  },
]
