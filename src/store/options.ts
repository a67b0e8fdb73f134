import type { BackendOptions, Logger } from '../backends/backend.js'
import { checkCount, checkFlag, checkOptions, invalidArgument } from '../errors.js'
import { Functions } from '../index/analysis.js'
import type { Tokenizer } from '../index/tokenizers.js'
import type { Transformer } from '../index/transformers.js'
import { type ContextOptions, type ContextSources, toContextSources } from '../jsonld/context-options.js'
import { type EncryptionKey, takeKey } from './engine/encryption.js'
import type { AllLimits } from './engine/limits.js'
import { type Limits, toLimits } from './engine/limits.js'

export interface OpenOptions extends ContextOptions {
  /** Whether a write is on disk before it is acknowledged. With false, a power cut can lose the latest writes. True. */
  readonly sync?: boolean
  /** Whether a missing database is made. With false it is NOT_FOUND. True. */
  readonly create?: boolean
  /** Refuses every write with READ_ONLY, and never creates. */
  readonly readOnly?: boolean
  /** The memory for cached documents and index ranges. 64 MiB. */
  readonly cacheBytes?: number
  readonly limits?: Partial<Limits>
  /** Hears of what is no failure of a call but should be known. `console` will do. Nothing is logged without one. */
  readonly logger?: Logger
  /** 32 bytes, or a passphrase. A database that is made with one is encrypted, and opens only with it. */
  readonly encryptionKey?: EncryptionKey
  /** Allows indexes in an encrypted database, where their keys stay readable. */
  readonly plaintextKeys?: boolean
  /** Your own functions, by the names that index definitions use. */
  readonly tokenizers?: Readonly<Record<string, Tokenizer>>
  readonly transformers?: Readonly<Record<string, Transformer>>
}

export const OPEN_OPTIONS = [
  'sync',
  'create',
  'readOnly',
  'cacheBytes',
  'limits',
  'logger',
  'tokenizers',
  'transformers',
  'contexts',
  'documentLoader',
  'encryptionKey',
  'plaintextKeys',
]

/** The options, checked, with the defaults filled in. */
export interface Settings extends BackendOptions {
  readonly cacheBytes: number
  readonly limits: AllLimits
  readonly functions: Functions
  readonly contexts: ContextSources
  readonly encryptionKey: EncryptionKey | undefined
  readonly plaintextKeys: boolean
}

export function toSettings(options: OpenOptions, method: string, otherOptions: readonly string[] = []): Settings {
  checkOptions(options, [...OPEN_OPTIONS, ...otherOptions], method)
  const { sync = true, create = true, readOnly = false, plaintextKeys = false, cacheBytes = 64 << 20 } = options
  for (const [name, flag] of Object.entries({ sync, create, readOnly, plaintextKeys })) checkFlag(flag, name)
  checkCount(cacheBytes, 'cacheBytes')
  return {
    sync,
    create: create && !readOnly,
    readOnly,
    cacheBytes,
    plaintextKeys,
    encryptionKey: takeKey(options.encryptionKey),
    contexts: toContextSources(options),
    limits: toLimits(options.limits),
    logger: toLogger(options.logger),
    functions: new Functions({ tokenizer: options.tokenizers, transformer: options.transformers }),
  }
}

/** A logger that throws must not fail the write that it was told about. */
function toLogger(logger: Logger | undefined): Logger {
  if (logger !== undefined && typeof logger?.warn !== 'function') {
    throw invalidArgument('logger must be an object with a warn method, such as console.')
  }
  const log =
    (level: keyof Logger) =>
    (message: string): void => {
      try {
        logger?.[level]?.(message)
      } catch {
        // There is nowhere left to report it.
      }
    }
  return { warn: log('warn'), info: log('info') }
}
