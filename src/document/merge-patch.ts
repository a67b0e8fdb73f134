import { getOwn, isObject, type JsonObject, type JsonValue, setOwn } from './value.js'

/** RFC 7386: members of the patch replace those of the target, objects merge, and null removes. */
export function mergePatch(target: JsonValue | undefined, patch: JsonObject): JsonObject {
  const result: JsonObject = isObject(target) ? { ...target } : {}
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) delete result[key]
    else setOwn(result, key, isObject(value) ? mergePatch(getOwn(result, key), value) : value)
  }
  return result
}
