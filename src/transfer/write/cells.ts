import { escapeStep } from '../../document/path.js'
import { isObject, type JsonObject, type JsonValue } from '../../document/value.js'

/**
 * A document as the cells of a row, by dotted path. Arrays stay whole, and so does an object that a header could not
 * take apart and put together again: an empty one, or one with the key "".
 */
export function cellsOf(doc: JsonObject, prefix = '', cells = new Map<string, JsonValue>()): Map<string, JsonValue> {
  for (const [key, value] of Object.entries(doc)) {
    const path = prefix + escapeStep(key, false)
    if (isObject(value) && Object.keys(value).length > 0 && !Object.hasOwn(value, '')) cellsOf(value, `${path}.`, cells)
    else cells.set(path, value)
  }
  return cells
}
