// These bucket numbers are fixed. The catalog allocates all others, and never reuses one.

export const CATALOG = 0
export const COUNTERS = 1
// Bucket 2 is `PACKED`, which holds the blocks of packed indexes.
export const FIRST_FREE = 3
/** This bucket is never written. A collection that does not exist reads from it. */
export const EMPTY: number = 2 ** 31 - 2
