import type { Entry } from '../mod.js'

/**
 * Returns the entry's `%id`, `%created` and `%updated`, as far as `select` names them, for output that shows only
 * documents.
 */
export function reservedOf(entry: Entry<object>, select: readonly string[] | undefined): Record<string, string> {
  const reserved: Record<string, string> = {}
  for (const path of select ?? []) {
    const value = path.startsWith('%') ? entry[path.slice(1) as 'id' | 'created' | 'updated'] : undefined
    if (value !== undefined) reserved[path] = value
  }
  return reserved
}
