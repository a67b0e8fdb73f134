// These bucket numbers are fixed. The catalog allocates all others, and never reuses one.

export const CATALOG = 0
export const COUNTERS = 1
/** This bucket is never written. A collection that does not exist reads from it. */
export const EMPTY = 2
export const FIRST_FREE = 3
