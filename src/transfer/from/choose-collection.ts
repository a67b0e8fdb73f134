import { option } from '../../advice.js'
import { quote } from '../../errors.js'
import type { SourceContext } from '../import-plan.js'
import { unreadable } from '../read/record.js'

const NAMES_SHOWN = 20

/**
 * Returns which of a file's collections to import: all of them for the target "*", and otherwise the one that `at` names, the
 * one with the target's name, or the only one. Throws INVALID_DOCUMENT if that leaves none.
 */
export function chooseCollections(
  names: string[],
  at: string | undefined,
  { plan, file, notice }: SourceContext,
): Set<string> {
  const wanted = at ?? (names.length === 1 ? names[0] : plan.target)
  if (wanted === undefined || names.length === 0) return new Set(names)
  const listOf = (some: string[]): string => some.slice(0, NAMES_SHOWN).map(quote).join(', ')
  const all = `To import them all, give '*' as the collection.`
  if (!names.includes(wanted))
    throw unreadable(
      { file },
      `it has no collection ${quote(wanted)}, but ${listOf(names)}. Choose one, as in ${option({ at: names[0]! })}. ${all}`,
    )
  if (names.length > 1) notice(`${file} also has ${listOf(names.filter((name) => name !== wanted))}. ${all}`)
  return new Set([wanted])
}
