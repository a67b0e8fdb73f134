import { printNode } from '../../parser/print.js'
import { checkCondition } from '../../query/check.js'
import type { ConditionNode } from '../../query/condition.js'

/**
 * Returns the text of a query, which `parse` turns back into the same tree. Throws INVALID_QUERY for a malformed tree.
 *
 * @example
 * ```ts
 * print(and(eq('tags', 'code'), gte('age', param('min')))) // '(and (eq tags code) (gte age ?min))'
 * ```
 */
export function print(condition: ConditionNode): string {
  return printNode(checkCondition(condition))
}
