import type { BackendOptions, Logger } from '../backends/backend.js'
import { checkCount, checkFlag, checkOptions, invalidArgument } from '../errors.js'
import { Functions } from '../index/analysis.js'
import type { Tokenizer } from '../index/tokenizers.js'
import type { Transformer } from '../index/transformers.js'
import { type ContextOptions, type ContextSources, toContextSources } from '../jsonld/context-options.js'
import { type EncryptionKey, takeKey } from './engine/encryption.js'
import type { AllLimits } from './engine/limits.js'
import { type Limits, toLimits } from './engine/limits.js'
import { PACKING_SIZES, type PackingSizes } from './packed/layout.js'

/** The options of `open`. `destroy`, `repair`, `restore` and `verifyBackup` take them too. */
export interface OpenOptions extends ContextOptions {
  /**
   * Whether a write is on disk before it resolves. With false, a power cut can lose the latest writes. The default is
   * true.
   */
  readonly sync?: boolean
  /** Whether a missing database is created. With false, `open` throws NOT_FOUND instead. The default is true. */
  readonly create?: boolean
  /** Whether every write is refused with READ_ONLY. A missing database is then not created. The default is false. */
  readonly readOnly?: boolean
  /**
   * Whether a database of an older format is brought to the current one, after which older releases refuse it. The
   * default is true for a backend that one process owns, and false for a shared one, where an older release may still
   * be running. With `readOnly`, nothing is ever changed.
   */
  readonly upgrade?: boolean
  /** The bytes of memory for cached documents and index blocks. The default is 64 MiB. */
  readonly cacheBytes?: number
  /** The milliseconds between the background sweeps that remove expired documents, or 0 for none. The default is 60,000. */
  readonly sweepMs?: number
  /** The limits to change from their defaults. A call that goes past one fails with LIMIT_EXCEEDED. */
  readonly limits?: Partial<Limits>
  /** Receives warnings and notices that do not fail a call. `console` will do. By default nothing is logged. */
  readonly logger?: Logger
  /**
   * A key of 32 bytes, or a passphrase. A database that is created with one is encrypted. Opening throws WRONG_KEY if
   * the key is missing, wrong, or given for a database that has none.
   */
  readonly encryptionKey?: EncryptionKey
  /** Whether an encrypted database may have indexes and graphs, whose keys are not encrypted. The default is false. */
  readonly plaintextKeys?: boolean
  /** Your own tokenizers, under the names that index definitions use. */
  readonly tokenizers?: Readonly<Record<string, Tokenizer>>
  /** Your own transformers, under the names that index definitions use. */
  readonly transformers?: Readonly<Record<string, Transformer>>
}

export const OPEN_OPTIONS = [
  'sync',
  'create',
  'readOnly',
  'upgrade',
  'cacheBytes',
  'sweepMs',
  'limits',
  'logger',
  'tokenizers',
  'transformers',
  'contexts',
  'documentLoader',
  'encryptionKey',
  'plaintextKeys',
]

/** The key of an option that only Sheaf's own tests give, to make blocks tiny and merges frequent. */
const PACKING_OPTION: unique symbol = Symbol.for('sheafdb.packing')

/** The options of `open` after checking, with the defaults filled in. */
export interface Settings extends BackendOptions {
  readonly upgrade: boolean | undefined
  readonly cacheBytes: number
  readonly sweepMs: number
  readonly packingSizes: PackingSizes
  readonly limits: AllLimits
  readonly functions: Functions
  readonly contexts: ContextSources
  readonly encryptionKey: EncryptionKey | undefined
  readonly plaintextKeys: boolean
}

/** Checks the options of `open` and fills in the defaults. `otherOptions` names any more that `method` takes. */
export function toSettings(options: OpenOptions, method: string, otherOptions: readonly string[] = []): Settings {
  checkOptions(options, [...OPEN_OPTIONS, ...otherOptions], method)
  const { upgrade, sweepMs = 60_000 } = options
  const { sync = true, create = true, readOnly = false, plaintextKeys = false, cacheBytes = 64 << 20 } = options
  for (const [name, flag] of Object.entries({ sync, create, readOnly, upgrade, plaintextKeys })) checkFlag(flag, name)
  checkCount(cacheBytes, 'cacheBytes')
  checkCount(sweepMs, 'sweepMs')
  return {
    sync,
    create: create && !readOnly,
    readOnly,
    upgrade,
    cacheBytes,
    sweepMs,
    packingSizes: { ...PACKING_SIZES, ...(options as { [PACKING_OPTION]?: Partial<PackingSizes> })[PACKING_OPTION] },
    plaintextKeys,
    encryptionKey: takeKey(options.encryptionKey),
    contexts: toContextSources(options),
    limits: toLimits(options.limits),
    logger: toLogger(options.logger),
    functions: new Functions({ tokenizer: options.tokenizers, transformer: options.transformers }),
  }
}

/** Wraps the user's logger so that it never throws, since logging must not fail the write that it reports on. */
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
