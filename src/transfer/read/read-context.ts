import type { ImportLimits } from './limits.js'
import type { Pause } from './pace.js'

/** What a reader needs to know about the input that it reads. */
export interface ReadContext {
  readonly file: string
  readonly limits: ImportLimits
  readonly pause: Pause
  /** Reports that the file was understood in a way that could surprise. */
  readonly notice: (message: string) => void
}
