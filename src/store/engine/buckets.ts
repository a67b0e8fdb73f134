// The fixed buckets. The catalog hands out all others, and never the same one twice.

export const CATALOG = 0
export const COUNTERS = 1
/** Never written: a collection that does not exist reads from it. */
export const EMPTY = 2
export const FIRST_FREE = 3
