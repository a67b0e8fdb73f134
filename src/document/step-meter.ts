// A query can be stopped only between documents. Thousands of conditions on one very large document would hold the event
// loop for minutes, so the code that follows paths counts its steps here. Module-level state is safe, since that work is
// synchronous.

import { limitExceeded } from '../errors.js'

let limit = Infinity
let steps = 0

/** Counts visits to the values of a document. Throws LIMIT_EXCEEDED past the limit that {@link metered} has set. */
export function countSteps(count: number): void {
  steps += count
  if (steps <= limit) return
  const what = 'The number of values that the query visits in one document'
  throw limitExceeded(what, 'querySteps', limit, 'Use fewer conditions and paths, or split the document')
}

/** Returns a function that does `work` on one document, in at most `querySteps` steps for each call. */
export function metered<A, R>(querySteps: number, work: (argument: A) => R): (argument: A) => R {
  return (argument) => {
    limit = querySteps
    steps = 0
    try {
      return work(argument)
    } finally {
      limit = Infinity
    }
  }
}
