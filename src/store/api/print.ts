import { printNode } from '../../parser/print.js'
import { checkCondition } from '../../query/check.js'
import type { ConditionNode } from '../../query/condition.js'

/** The text of a query, which `parse` turns back into the same tree. */
export function print(condition: ConditionNode): string {
  return printNode(checkCondition(condition))
}
