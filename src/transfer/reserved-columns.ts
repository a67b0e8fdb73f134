import type { Entry } from '../mod.js'

/** Returns the values of those of `%id`, `%created` and `%updated` that a `select` names, for output that shows no entry. */
export function reservedOf(entry: Entry<object>, select: readonly string[] | undefined): Record<string, string> {
  const reserved: Record<string, string> = {}
  for (const path of select ?? []) {
    const value = path.startsWith('%') ? entry[path.slice(1) as 'id' | 'created' | 'updated'] : undefined
    if (value !== undefined) reserved[path] = value
  }
  return reserved
}
