import type { ScanOptions, ScanResult } from '../../backends/backend.js'
import { rangeAfter, scanBatches } from '../../backends/keys.js'
import type { CommittedView, View } from './view.js'

/** A scan that asks for fewer keys than this is likely to stop soon. */
const MIN_LIMIT = 256

/** Scans a bucket, and has the backend fetch the next batch while the caller works on this one. */
export class ReadAhead {
  #next: { options: ScanOptions; result: Promise<ScanResult> } | undefined

  constructor(
    readonly view: CommittedView,
    readonly bucket: number,
  ) {}

  async scan(options: ScanOptions): Promise<ScanResult> {
    const next = this.#next
    this.#next = undefined
    const result = await (next && serves(next.options, options) ? next.result : this.#read(options))
    if (!result.done && options.limit >= MIN_LIMIT) {
      const rest = { ...options, ...rangeAfter(options, result.keys.at(-1)!, options.reverse) }
      this.#next = { options: rest, result: this.#read(rest) }
      // The caller may never ask for this batch.
      this.#next.result.catch(() => {})
    }
    return result
  }

  async #read(options: ScanOptions): Promise<ScanResult> {
    const view = this.view.retain()
    try {
      return await view.scan(this.bucket, options)
    } finally {
      view.release()
    }
  }
}

function serves(read: ScanOptions, wanted: ScanOptions): boolean {
  return (
    read.gte === wanted.gte &&
    read.lt === wanted.lt &&
    read.limit <= wanted.limit &&
    !read.reverse === !wanted.reverse &&
    !read.keysOnly === !wanted.keysOnly
  )
}

/** Yields the entries of a whole bucket in batches, reading ahead where the view allows that. */
export function scanAhead(view: View, bucket: number, keysOnly = false): AsyncGenerator<ScanResult> {
  const ahead = view.committed?.exclusive ? new ReadAhead(view.committed, bucket) : undefined
  return scanBatches((options) => ahead?.scan(options) ?? view.scan(bucket, options), { limit: 2500, keysOnly })
}
