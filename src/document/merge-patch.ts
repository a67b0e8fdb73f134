import { getOwn, isObject, type JsonObject, type JsonValue, objectOf, setOwn } from './value.js'

/**
 * Returns the result of an RFC 7386 merge patch, without changing the target. Members of the patch replace those of the
 * target, objects merge, and null removes a member.
 */
export function mergePatch(target: JsonValue | undefined, patch: JsonObject): JsonObject {
  const result: JsonObject = isObject(target) ? objectOf(Object.entries(target)) : {}
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) delete result[key]
    else setOwn(result, key, isObject(value) ? mergePatch(getOwn(result, key), value) : value)
  }
  return result
}
