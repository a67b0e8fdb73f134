import { setImmediate } from 'node:timers/promises'
import type { Awaitable, Batch, Key } from './backend.js'

/** This many writes take a few milliseconds in the slowest backend that runs on the main thread. */
const WRITES_AT_A_TIME = 4096

type Visit = (bucket: number, key: Key, value: Uint8Array | undefined) => void

/** Returns the number of writes in a batch. */
export function sizeOfBatch(batch: Batch): number {
  let size = 0
  for (const writes of batch.values()) size += writes.size
  return size
}

/** Calls `visit` for each write of a batch. In a large batch it lets the event loop run now and then. */
export function eachWrite(batch: Batch, visit: Visit): Awaitable<void> {
  if (sizeOfBatch(batch) > WRITES_AT_A_TIME) return eachWriteInSteps(batch, visit)
  for (const [bucket, writes] of batch) writes.forEach((value, key) => void visit(bucket, key, value))
}

async function eachWriteInSteps(batch: Batch, visit: Visit): Promise<void> {
  let count = 0
  for (const [bucket, writes] of batch) {
    for (const [key, value] of writes.entries()) {
      visit(bucket, key, value)
      if (++count % WRITES_AT_A_TIME === 0) await setImmediate()
    }
  }
}
