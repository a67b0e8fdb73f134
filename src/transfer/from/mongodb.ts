// Reads MongoDB's Extended JSON, canonical or relaxed, in versions 1 and 2, as mongoexport, bsondump and Compass write it.

import { readNumber } from '../../document/number.js'
import { isObject, type JsonObject, type JsonValue } from '../../document/value.js'
import type { SourceContext } from '../import-plan.js'
import type { SourceRecord } from '../read/record.js'
import { BadValue, convertEach, idText, isoDate, unwrapAll } from './values.js'

export async function* readMongodb(
  batches: AsyncIterable<SourceRecord[]>,
  context: SourceContext,
): AsyncGenerator<SourceRecord[]> {
  const { plan, collection, file, notice } = context
  plan.suggest(collection, { id: 'ulid' })

  function unwrap(object: JsonObject): JsonValue | undefined {
    const [first = '', ...others] = Object.keys(object).sort()
    const value = object[first]
    if (!first.startsWith('$') || others.length > 1) return undefined
    switch ([first, ...others].join()) {
      case '$oid':
      case '$uuid':
      case '$symbol':
      case '$code':
      case '$numberDecimal':
        return typeof value === 'string' ? value : undefined
      case '$numberInt':
      case '$numberLong':
      case '$numberDouble':
        if (!/^(?:NaN|-?Infinity)$/.test(String(value))) return numberIn(String(value))
        notice(`${file}: JSON has no NaN or Infinity, so they are stored as text.`)
        return String(value)
      case '$date':
        return isoDate(
          typeof value === 'string' ? Date.parse(value) : Number(isObject(value) ? value.$numberLong : value),
        )
      case '$binary':
        return isObject(value) ? binary(value.base64, value.subType) : undefined
      case '$binary,$type':
        return binary(value, object.$type)
      case '$regularExpression':
        return isObject(value) ? `/${value.pattern}/${value.options}` : undefined
      case '$options,$regex':
        return typeof object.$regex === 'string' ? `/${object.$regex}/${value}` : undefined
      case '$timestamp':
        return value
      case '$undefined':
        return null
      default:
        return undefined
    }
  }

  yield* convertEach(batches, (wrapped) => {
    const value = unwrapAll(wrapped, unwrap)
    return { value, id: isObject(value) ? idText(value._id) : undefined }
  })
}

function numberIn(text: string): number | bigint {
  const number = /^-?\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i.test(text) ? (readNumber(text) ?? Number(text)) : Number.NaN
  if (!Number.isFinite(Number(number))) throw new BadValue('a number in this record is malformed.')
  return number
}

/** Returns a UUID in its usual form, and any other bytes as base64. */
function binary(base64: JsonValue | undefined, subtype: JsonValue | undefined): string | undefined {
  if (typeof base64 !== 'string') return undefined
  const hex = Number(subtype) === 4 ? Buffer.from(base64, 'base64').toString('hex') : ''
  return hex.length === 32 ? hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-') : base64
}
