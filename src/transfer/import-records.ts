import { option } from '../advice.js'
import { isObject } from '../document/value.js'
import { hasCode, kindOf, messageOf } from '../errors.js'
import { type ErrorCode, SheafError } from '../mod.js'
import { recogniseAcrossCopies } from '../shared-by-copies.js'
import { pauseFor } from './read/pace.js'
import { type Place, type SourceRecord, unreadable } from './read/record.js'
import type { Incoming, Sink } from './sink.js'

/** How many records an import has handled, by outcome. */
export interface ImportSummary {
  /** Records that were stored as new documents. */
  added: number
  /** Records that were identical to a stored document. */
  present: number
  /** Records that overwrote a document, as `replace` allows. */
  replaced: number
  /** Bad records that `skipBad` passed over. */
  skipped: number
}

/** A record that `skipBad` passed over, and where it is. */
export interface BadRecord extends Place {
  /** Why the record could not be read or stored. */
  readonly reason: string
}

/**
 * The error of an import that stopped part of the way. Every record before the one that it names is stored or skipped,
 * and none after it is stored. Its `code` is that of the cause.
 */
export class ImportError extends SheafError {
  /** Creates the error. The import functions do this themselves, so callers normally only catch it. */
  constructor(
    code: ErrorCode,
    message: string,
    /** The counts up to the point where the import stopped. */
    readonly summary: ImportSummary,
    /** The value of the option `resumeAfter` that continues the import from that point. */
    readonly resumeAfter: number,
    cause?: unknown,
  ) {
    super(code, message, { cause })
  }
}
recogniseAcrossCopies(ImportError, 'ImportError')

export interface RecordOptions {
  /** Whether to skip a bad record and go on. The default is false, so the first one stops the import. */
  readonly skipBad?: boolean
  /** A function that is called with each record that `skipBad` skips. */
  readonly onSkip?: (record: BadRecord) => void
  /** The number of records to pass over because an earlier run has handled them. The default is 0. */
  readonly resumeAfter?: number
  /** Stops the import when it is aborted. What is already stored stays. */
  readonly signal?: AbortSignal
  /**
   * A function that is called after each batch with the totals so far, and with the `resumeAfter` that a second run
   * would need. That is 0 if running again from the start is safe.
   */
  readonly onStored?: (summary: ImportSummary, resumeAfter: number) => void
}

const BATCH_RECORDS = 1000
const BATCH_BYTES = 4 << 20
const BATCH_MEMORY = 32 << 20
/** The errors that a single record can cause. */
const RECORD_ERROR_CODES: ErrorCode[] = [
  'INVALID_DOCUMENT',
  'INVALID_ARGUMENT',
  'CONFLICT',
  'UNIQUE_VIOLATION',
  'SCHEMA_VIOLATION',
  'UNKNOWN_CONTEXT',
  'LIMIT_EXCEEDED',
]

/** The collections that an import fills. */
export interface Sinks {
  /** Returns the collection for a record that its file puts in `collection`. */
  nameOf(collection: string | undefined): string
  /** Returns the sink of a collection. It is called before each batch, with the first record of that. */
  open(name: string, first: Incoming): Promise<Sink>
  /** Is called once all the records are stored. */
  finish(): Promise<void>
}

/** Stores records in order, a batch at a time. */
export async function importRecords(
  records: AsyncIterable<SourceRecord[]>,
  sinks: Sinks,
  options: RecordOptions,
): Promise<ImportSummary> {
  const summary: ImportSummary = { added: 0, present: 0, replaced: 0, skipped: 0 }
  const { resumeAfter = 0, signal } = options
  const pause = pauseFor(signal)
  let batch: (Incoming & Place)[] = []
  let [bytes, memory] = [0, 0]
  let passed = 0
  let generated = false
  let sink: Sink | undefined
  let name = ''
  const done = (): number => resumeAfter + summary.added + summary.present + summary.replaced + summary.skipped
  const resumption = (): number => (generated || resumeAfter > 0 ? done() : 0)

  function bad({ file, line }: Place, reason: string, code: ErrorCode, cause?: unknown): void {
    if (!options.skipBad) throw unreadable({ file, line }, reason, cause, code)
    summary.skipped++
    options.onSkip?.({ file, line, reason })
  }

  /** Stores a batch. If that fails, it stores each half in turn, until the bad record stands alone. */
  async function save(part: typeof batch): Promise<void> {
    try {
      const { added, replaced } = await sink!.store(part)
      generated ||= sink!.generatesIds && part.some(({ id }) => id === undefined)
      summary.added += added
      summary.replaced += replaced
      summary.present += part.length - added - replaced
    } catch (error) {
      if (!hasCode(error, ...RECORD_ERROR_CODES)) throw error
      if (part.length === 1)
        return bad(part[0]!, error.message.replace(/^Document 0 of the list: /, ''), error.code, error)
      await save(part.slice(0, part.length >> 1))
      await save(part.slice(part.length >> 1))
    }
  }

  async function flush(): Promise<void> {
    const full = batch
    batch = []
    bytes = memory = 0
    await pause()
    if (full.length === 0) return
    sink = await sinks.open(name, full[0]!)
    await save(full)
    options.onStored?.({ ...summary }, resumption())
  }

  async function refuse(record: SourceRecord): Promise<void> {
    await flush()
    bad(
      record,
      'fault' in record ? record.fault : `a document must be an object, not ${kindOf(record.value)}.`,
      ('fault' in record && record.code) || 'INVALID_DOCUMENT',
    )
  }

  try {
    try {
      for await (const some of records) {
        await pause()
        for (const record of some) {
          if (passed++ < resumeAfter) continue
          if ('fault' in record || !isObject(record.value)) await refuse(record)
          else {
            const { value: doc, id, file, line, collection, attachments } = record
            if (batch.length > 0 && name !== sinks.nameOf(collection)) await flush()
            name = sinks.nameOf(collection)
            bytes += record.bytes
            memory += record.memory ?? 0
            if (
              batch.push({ doc, id, file, line, attachments }) >= BATCH_RECORDS ||
              bytes >= BATCH_BYTES ||
              memory >= BATCH_MEMORY
            )
              await flush()
          }
        }
      }
    } finally {
      // The records that were read before a fault in the file are valid, so they are stored.
      await flush()
    }
    await sinks.finish()
    return summary
  } catch (error) {
    if (!(error instanceof SheafError)) throw error
    throw new ImportError(
      error.code,
      `${messageOf(error)}\n${describeStop(summary, resumption())}`,
      summary,
      done(),
      error,
    )
  }
}

export function describeSummary({ added, present, replaced, skipped }: ImportSummary): string {
  return `${added} new, ${replaced > 0 ? `${replaced} replaced, ` : ''}${present} already present, ${skipped} skipped`
}

/**
 * Says what a stopped import has stored, and how to go on. `resumeAfter` is 0 if running again from the start is safe.
 */
export function describeStop(summary: ImportSummary, resumeAfter: number): string {
  const count = summary.added + summary.replaced + summary.present
  const stored =
    count === 0
      ? 'Nothing was stored.'
      : `${count === 1 ? '1 record is' : `${count} records are`} stored (${describeSummary(summary)}), and none from that point on.`
  if (resumeAfter > 0) return `${stored} To go on without storing any twice, run again with ${option({ resumeAfter })}.`
  return count === 0 ? stored : `${stored} It is safe to run again: identical records are passed over.`
}
