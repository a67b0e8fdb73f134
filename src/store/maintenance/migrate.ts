// Runs the steps of a migration once across processes. A step is the user's code and may make many commits, so it cannot be
// one transaction. Instead its process holds a lease in the catalog, which the others wait for, and take over if it dies.

import { AsyncLocalStorage } from 'node:async_hooks'
import { randomUUID } from 'node:crypto'
import { readFileSync, readlinkSync } from 'node:fs'
import { hostname } from 'node:os'
import { setTimeout } from 'node:timers/promises'
import { invalidArgument, SheafError } from '../../errors.js'
import { catalogOf } from '../catalog/catalog.js'
import { MIGRATIONS_KEY, type MigrationState, type Runner, readMigrations } from '../catalog/migrations.js'
import { reading, type Session } from '../engine/session.js'

const BEAT_MS = 2000
/** A runner counts as dead once a waiter has seen no new beat for this long. Only the waiter's own clock is used. */
const SILENCE_MS = 60_000
const POLL_MS = 100

/** Runs the steps that have not finished yet, in order, and returns how many this call ran. */
export async function migrate(session: Session, steps: readonly (() => unknown)[]): Promise<number> {
  const outer = running.getStore()
  if (outer?.session === session && outer.isHeld)
    throw invalidArgument('A step of a migration cannot call migrate, which would wait for that step.')
  const lease = new Lease(session)
  let ran = 0
  for (let next = await lease.take(steps.length); next !== undefined; next = await lease.take(steps.length)) {
    await lease.holdDuring(next, () => inStep(lease, steps[next]!))
    ran++
  }
  return ran
}

/** Tells a call which step it comes from. It slows every promise in the process, so it is on only while a step runs. */
const running = new AsyncLocalStorage<Lease>()
let stepsRunning = 0

async function inStep(lease: Lease, step: () => unknown): Promise<void> {
  stepsRunning++
  try {
    await running.run(lease, step)
  } finally {
    if (--stepsRunning === 0) running.disable()
  }
}

class Lease {
  readonly #runner: Runner = { token: randomUUID(), beat: 0, machine: machineId(), pid: process.pid }

  constructor(readonly session: Session) {}

  get isHeld(): boolean {
    return this.session.context.activeJobs.has(this.#runner.token)
  }

  /** Waits for the lease, and returns the number of the step to run. Returns undefined once `count` steps have finished. */
  async take(count: number): Promise<number | undefined> {
    const { session } = this
    const { context } = session
    for (let seen = { beat: '', since: 0 }; ; await setTimeout(POLL_MS)) {
      const state = await reading(session, (view) => readMigrations(view, context))
      if (state.done >= count) return undefined
      session.checkWritable()
      if (beatOf(state) !== seen.beat) seen = { beat: beatOf(state), since: performance.now() }
      if (state.runner && this.#isAlive(state.runner, performance.now() - seen.since)) continue
      context.activeJobs.add(this.#runner.token)
      const isSame = (now: MigrationState): boolean => beatOf(now) === beatOf(state)
      if (await this.#change((now) => isSame(now) && { done: now.done, runner: this.#runner })) return state.done
      context.activeJobs.delete(this.#runner.token)
    }
  }

  #isAlive({ token, machine, pid }: Runner, silentMs: number): boolean {
    const { activeJobs, exclusive } = this.session.context
    if (activeJobs.has(token)) return true
    return !exclusive && silentMs < SILENCE_MS && (machine !== this.#runner.machine || isRunning(pid))
  }

  /** Runs a step, and then gives the lease up. The step counts as finished only if it returns. */
  async holdDuring(number: number, step: () => unknown): Promise<void> {
    const { context } = this.session
    const isOwn = ({ runner }: MigrationState): boolean => runner?.token === this.#runner.token
    const beat = (): void =>
      void this.#change(
        (now) => isOwn(now) && { ...now, runner: { ...now.runner!, beat: now.runner!.beat + 1 } },
      ).catch(() => {})
    const timer = context.exclusive ? undefined : setInterval(beat, BEAT_MS).unref()
    try {
      await step()
      if (await this.#change((now) => isOwn(now) && { done: number + 1 })) return
      const message = `Another process took step ${number + 1} of the migration over, since this one was silent for ${SILENCE_MS / 1000} seconds.`
      throw new SheafError('CONFLICT', message)
    } catch (error) {
      await this.#change((now) => isOwn(now) && { done: now.done }).catch(() => {})
      throw error
    } finally {
      clearInterval(timer)
      context.activeJobs.delete(this.#runner.token)
    }
  }

  /** Replaces the stored state atomically, unless `next` returns false. Returns whether it did. */
  async #change(next: (now: MigrationState) => MigrationState | false): Promise<boolean> {
    const { context } = this.session
    return this.session.write(async (draft) => {
      const state = next(await readMigrations(draft, context))
      if (state) catalogOf(context).put(draft, MIGRATIONS_KEY, state)
      return state !== false
    })
  }
}

function beatOf({ done, runner }: MigrationState): string {
  return `${done} ${runner?.token} ${runner?.beat}`
}

/** Containers can share a host name and still have their own process ids, so on Linux the namespace of those ids counts. */
function machineId(): string {
  if (process.platform !== 'linux') return hostname()
  try {
    return `${readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim()} ${readlinkSync('/proc/self/ns/pid')}`
  } catch {
    return randomUUID()
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ESRCH'
  }
}
