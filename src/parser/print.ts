import { argumentsOf, type ConditionNode, expectedAt, isParam, type Scalar, writeNumber } from '../query/condition.js'
import { endOfWord } from './lexer.js'
import { valueOfWord } from './words.js'

/** Returns the text of a condition, which `parse` turns back into the same tree. */
export function printNode(node: ConditionNode): string {
  const parts = argumentsOf(node).map((arg, at) => {
    const expected = expectedAt(node.kind, at)
    if (expected === 'condition') return printNode(arg as ConditionNode)
    if (isParam(arg)) return `?${arg.name}`
    return expected === 'json' ? arg : printAtom(arg as Scalar, expected === 'value')
  })
  return `(${[node.kind, ...parts].join(' ')})`
}

function printAtom(atom: Scalar, isValue: boolean): string {
  if (typeof atom === 'number' || typeof atom === 'bigint') return writeNumber(atom)
  if (typeof atom !== 'string') return String(atom)
  const isWord = /^[^?[{]/.test(atom) && !/[\p{C}\s]/u.test(atom) && endOfWord(`${atom} x`, 0) === atom.length
  return isWord && (!isValue || valueOfWord(atom) === atom) ? atom : JSON.stringify(atom)
}
