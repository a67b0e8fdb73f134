import type { Logger } from '../../backends/backend.js'
import type { Functions } from '../../index/analysis.js'
import type { ContextSources } from '../../jsonld/context-options.js'
import type { AllLimits } from './limits.js'
import type { Seal } from './seal.js'

/** The settings and services that stay the same for as long as a database is open. */
export interface Context {
  readonly limits: AllLimits
  readonly logger: Logger
  readonly functions: Functions
  readonly contexts: ContextSources
  readonly seal: Seal
  /** Whether indexes may be added although the database is encrypted. */
  readonly plaintextKeys: boolean
  /** Whether this process is the backend's only owner, so that no other process can write. */
  readonly exclusive: boolean
  /** The tokens of the index builds and uploads that are running in this process. */
  readonly activeJobs: Set<string>
}
