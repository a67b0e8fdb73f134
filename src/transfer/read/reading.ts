import type { ImportLimits } from './limits.js'
import type { Pause } from './pace.js'

/** What a reader needs to know about the input that it reads. */
export interface Reading {
  readonly file: string
  readonly limits: ImportLimits
  readonly pause: Pause
  /** Hears how the file was understood, where that could surprise. */
  readonly notice: (message: string) => void
}
