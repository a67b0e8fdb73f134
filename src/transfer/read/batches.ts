import type { SourceRecord } from './record.js'

const MAX_RECORDS = 1000
const MAX_MEMORY = 16 << 20

/**
 * Groups records as they are made, since the records of one chunk can be thousands of times its size. If making them
 * fails, those before the failure are still yielded.
 */
export function* batched(records: Iterable<SourceRecord>): Generator<SourceRecord[]> {
  let batch: SourceRecord[] = []
  let memory = 0
  try {
    for (const record of records) {
      if ('memory' in record) memory += record.memory ?? 0
      if (batch.push(record) < MAX_RECORDS && memory < MAX_MEMORY) continue
      yield batch
      batch = []
      memory = 0
    }
  } catch (error) {
    yield batch
    throw error
  }
  if (batch.length > 0) yield batch
}
