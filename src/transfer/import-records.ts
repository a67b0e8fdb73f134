import { isObject } from '../document/value.js'
import { hasCode, kindOf, messageOf } from '../errors.js'
import { type ErrorCode, SheafError } from '../mod.js'
import { pauseFor } from './read/pace.js'
import { type Place, type SourceRecord, unreadable } from './read/record.js'
import type { Incoming, Sink } from './sink.js'

export interface ImportSummary {
  added: number
  /** Records that were identical to a stored document. */
  present: number
  replaced: number
  /** Bad records that `skipBad` passed over. */
  skipped: number
}

export interface BadRecord extends Place {
  readonly reason: string
}

/** An import that stopped part of the way. Every record before the one that it names is stored, and none after. */
export class ImportError extends SheafError {
  constructor(
    code: ErrorCode,
    message: string,
    readonly summary: ImportSummary,
    /** The `resumeAfter` that carries on from here. */
    readonly resumeAfter: number,
    cause?: unknown,
  ) {
    super(code, message, { cause })
  }
}

export interface RecordOptions {
  /** Go on after a bad record, and tell `onSkip` of it. */
  readonly skipBad?: boolean
  readonly onSkip?: (record: BadRecord) => void
  /** Pass over this many records, which an earlier run has dealt with. */
  readonly resumeAfter?: number
  readonly signal?: AbortSignal
  /** Told the totals after each batch, and the `resumeAfter` that a second run would need: 0 where it needs none. */
  readonly onStored?: (summary: ImportSummary, resumeAfter: number) => void
}

const BATCH_RECORDS = 1000
const BATCH_BYTES = 4 << 20
const BATCH_MEMORY = 32 << 20
/** The failures that one record can be the cause of. */
const OF_A_RECORD: ErrorCode[] = [
  'INVALID_DOCUMENT',
  'INVALID_ARGUMENT',
  'CONFLICT',
  'UNIQUE_VIOLATION',
  'SCHEMA_VIOLATION',
  'UNKNOWN_CONTEXT',
  'LIMIT_EXCEEDED',
]

/** Stores records in order, a batch at a time. The sink is opened when the first document is known, or at the end. */
export async function importRecords(
  records: AsyncIterable<SourceRecord[]>,
  open: (first: Incoming | undefined) => Promise<Sink>,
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
  const done = (): number => resumeAfter + summary.added + summary.present + summary.replaced + summary.skipped
  const resumption = (): number => (generated || resumeAfter > 0 ? done() : 0)

  function bad({ file, line }: Place, reason: string, code: ErrorCode, cause?: unknown): void {
    if (!options.skipBad) throw unreadable({ file, line }, reason, cause, code)
    summary.skipped++
    options.onSkip?.({ file, line, reason })
  }

  /** A batch that fails is halved until the record at fault stands alone. */
  async function save(part: typeof batch): Promise<void> {
    try {
      const { added, replaced } = await sink!.store(part)
      generated ||= sink!.generatesIds && part.some(({ id }) => id === undefined)
      summary.added += added
      summary.replaced += replaced
      summary.present += part.length - added - replaced
    } catch (error) {
      if (!hasCode(error, ...OF_A_RECORD)) throw error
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
    sink ??= await open(full[0])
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
            bytes += record.bytes
            memory += record.memory ?? 0
            const { value: doc, id, file, line } = record
            if (batch.push({ doc, id, file, line }) >= BATCH_RECORDS || bytes >= BATCH_BYTES || memory >= BATCH_MEMORY)
              await flush()
          }
        }
      }
    } finally {
      // What was read before a fault in the file is sound.
      await flush()
    }
    sink ??= await open(undefined)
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

/** `resumeAfter` is 0 where running again from the start is safe. */
export function describeStop(summary: ImportSummary, resumeAfter: number): string {
  const count = summary.added + summary.replaced + summary.present
  const stored =
    count === 0
      ? 'Nothing was stored.'
      : `${count === 1 ? '1 record is' : `${count} records are`} stored (${describeSummary(summary)}), and none from that point on.`
  if (resumeAfter > 0)
    return `${stored} To go on without storing any twice, run again with --resume-after ${resumeAfter}.`
  return count === 0 ? stored : `${stored} It is safe to run again: identical records are passed over.`
}
