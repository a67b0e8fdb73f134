import { setTimeout } from 'node:timers/promises'
import type { JobOptions, Progress } from '../mod.js'
import type { Call } from './call.js'
import { problemOf } from './problem.js'
import { fastStringify, JSON_LINES, json, streamed } from './reply.js'

const REPORT_MS = 200

/**
 * Runs a long job until it ends or the client disconnects, and responds with its result. A client that accepts JSON
 * Lines gets `{ progress }` lines, and then `{ result }` or `{ error }`.
 */
export async function runJob(call: Call, job: (options: JobOptions) => Promise<unknown>): Promise<Response> {
  const { signal, request, settings } = call
  if (!request.header('accept')?.includes(JSON_LINES)) return json((await job({ signal })) ?? {})
  let progress: Progress = { phase: 'starting', done: 0 }
  let outcome: object | undefined
  const ended = job({ signal, onProgress: (latest) => (progress = latest) })
    .then(
      (result = {}) => ({ result }),
      (error) => ({ error: problemOf(error, signal.aborted ? undefined : settings.logger) }),
    )
    .then((last) => (outcome = last))
  async function* lines(): AsyncGenerator<string> {
    for (; !outcome; await Promise.race([ended, setTimeout(REPORT_MS)])) yield `${fastStringify({ progress })}\n`
    yield `${fastStringify(outcome)}\n`
  }
  return streamed(request.raw, lines(), { 'content-type': JSON_LINES })
}
