// The catalog's "migrations" key holds the number of steps of `migrate` that have finished, and who is running the next.

import type { BackendReader } from '../../backends/backend.js'
import type { Context } from '../engine/context.js'
import { catalogOf } from './catalog.js'

export const MIGRATIONS_KEY = 'migrations'

export interface Runner {
  readonly token: string
  /** A number that the runner raises every few seconds, to show that it is alive. */
  readonly beat: number
  /** Identifies the set of processes in which `pid` has a meaning. */
  readonly machine: string
  readonly pid: number
}

export interface MigrationState {
  readonly done: number
  readonly runner?: Runner
}

export async function readMigrations(reader: BackendReader, context: Context): Promise<MigrationState> {
  return (await catalogOf(context).get<MigrationState>(reader, MIGRATIONS_KEY)) ?? { done: 0 }
}
