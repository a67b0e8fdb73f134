// The handle option `dates`, which gives the ISO 8601 strings at some paths back as Dates.

import { compilePath } from '../../document/jsonpath.js'
import { checkPathLength, type PathLimits } from '../../document/path.js'
import type { JsonObject, JsonValue } from '../../document/value.js'
import { invalidArgument } from '../../errors.js'
import { isoTime } from '../../index/transformers.js'

/** Replaces the times in a document with Dates, in place, and returns the document. */
export type Reviver = (doc: JsonObject) => JsonObject

export function reviverOf(given: unknown, limits: PathLimits): Reviver {
  if (!Array.isArray(given) || given.some((path) => typeof path !== 'string' || path.startsWith('%')))
    throw invalidArgument(`dates is a list of paths in the document, such as ['due', 'log.at'].`)
  const paths = given.map((path) => compilePath(checkPathLength(path, limits)))
  return (doc) => {
    const trails: (string | number)[][] = []
    for (const path of paths) path.locate(doc, (_, trail) => trails.push([...trail]), limits.pathRepeats)
    for (const trail of trails) {
      const key = String(trail.pop())
      const holder = trail.reduce((node, step) => node[step] as JsonObject, doc)
      // The member exists already, so even "__proto__" is only assigned.
      holder[key] = revive(holder[key]!) as JsonValue
    }
    return doc
  }
}

function revive(value: JsonValue): unknown {
  if (Array.isArray(value)) return value.map(revive)
  // A year alone is valid ISO 8601, but is far more likely a code or a number.
  const time = typeof value === 'string' && /\d-\d\d-\d\d/.test(value) ? isoTime(value) : undefined
  const date = new Date(time ?? Number.NaN)
  if (Number.isNaN(date.getTime())) return value
  if (date.toISOString() === value) return date
  // Unless it is changed, the Date is written back as it was read, with its zone and its precision.
  const toJSON = (): unknown => (date.getTime() === time ? value : Date.prototype.toJSON.call(date))
  return Object.defineProperty(date, 'toJSON', { value: toJSON })
}
