import type { Logger } from '../../backends/backend.js'
import type { Functions } from '../../index/analysis.js'
import type { ContextSources } from '../../jsonld/context-options.js'
import type { AllLimits } from './limits.js'
import type { Seal } from './seal.js'

/** What stays the same for as long as a database is open. */
export interface Context {
  readonly limits: AllLimits
  readonly logger: Logger
  readonly functions: Functions
  readonly contexts: ContextSources
  readonly seal: Seal
  /** Whether indexes may be added although the database is encrypted. */
  readonly plaintextKeys: boolean
  /** Whether no other process can write. */
  readonly exclusive: boolean
  /** The tokens of the index builds and the uploads that are running here. */
  readonly activeJobs: Set<string>
}
