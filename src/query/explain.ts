import { type IndexDefinition, toPublicDefinition } from '../index/definition.js'
import type { Field } from '../index/field.js'
import type { Execution } from './execution.js'
import { describeOrder, type Order } from './order.js'
import { type Access, indexesOf, type Plan } from './plan.js'
import type { Request } from './planner.js'
import { allOf, conjunctsOf, describe, isRangeMatch, type Match, type Predicate } from './predicate.js'
import { walkOf } from './walk.js'

/** The result of `explain`: the plan that a query ran with, and how much it read. */
export interface Explanation {
  /**
   * The plan as an indented tree, with each stage above those that feed it, followed by a summary of what was read.
   * After a large scan, it may also suggest an index.
   */
  text: string
  /** The names of the indexes that the plan uses. */
  indexes: string[]
  /** The number of keys that were read, including those read to choose the plan. */
  keysRead: number
  /** The number of documents that were read, whether or not they were cached. */
  docsRead: number
  /** The number of documents that the query returned or counted, or the number of distinct values or groups. */
  returned: number
  /** If the query scanned, the definitions of the indexes that would serve it, for `addIndex`. It is absent if there are none. */
  suggestions?: IndexDefinition[]
}

/** A scan that reads at least this many keys or documents gets a hint about which index to add. */
const HINT_THRESHOLD = 1000

/** Describes an execution, which must have run to its end. `summary` names what was made of its rows, if anything. */
export function explain(execution: Execution, returned: number, summary?: string): Explanation {
  const { run, request, skip, abandoned, keysProbed, fromKeys } = execution
  const { keysRead, docsRead } = run
  const probed = keysProbed > 0 ? ` (${keysProbed} to choose the plan)` : ''
  const read = `read ${counted(keysRead, 'key')}${probed} and ${counted(docsRead, 'document')}, returned ${returned}`
  if (fromKeys) {
    const { counting } = execution
    const accesses = [...fromKeys.seeks, ...(counting ? [counting.plan!.access] : [])]
    const stages = fromKeys.seeks.flatMap((seek) => describeAccess(seek, undefined))
    if (counting) stages.push(...describePlan(counting.plan!, counting.request, 0))
    const text = [`${summary}, ${fromKeys.how}`, ...indent(stages), read, ...notesOn(request)].join('\n')
    return { text, indexes: [...new Set(accesses.flatMap(namesOf))], keysRead, docsRead, returned }
  }
  const plan = execution.plan!
  const stages = describePlan(plan, request, skip)
  const lines = summary === undefined ? stages : [summary, ...indent(stages)]
  if (abandoned)
    lines.push(`began with ${namesOf(abandoned.access).join(', ') || 'a scan'}, and changed when that proved slow`)
  lines.push(read, ...notesOn(request))
  const readsAll = 'sought' in plan.access && plan.access.sought.length === 0
  const wasteful =
    Math.max(keysRead, docsRead) >= HINT_THRESHOLD && (plan.access.kind === 'scan' || keysRead > 2 * (returned + skip))
  const suggestions = readsAll && request.index === undefined ? suggestIndexes(request) : []
  if (wasteful)
    lines.push(...suggestions.map((index) => `hint: addIndex(${JSON.stringify(index)}) would serve this query`))
  const explanation = { text: lines.join('\n'), indexes: namesOf(plan.access), keysRead, docsRead, returned }
  return suggestions.length > 0 && (wasteful || plan.access.kind === 'scan')
    ? { ...explanation, suggestions }
    : explanation
}

/** A tokenizer changes what a comparison and a sort mean, which surprises most where its field has no alias. */
function notesOn({ predicate, order, reads = [] }: Request): string[] {
  const uses: [readonly Field[], string][] = [
    [analysedBy(predicate), 'the condition compares its tokens, not its whole text'],
    [(order?.fields ?? []).map(({ field }) => field), 'the sort uses its least or greatest token, not its whole text'],
    [reads, 'the result is made of its tokens, not its whole text'],
  ]
  const notes = uses.flatMap(([fields, effect]) =>
    fields.flatMap(({ name, definition: { tokenizer } }) =>
      tokenizer === undefined ? [] : `note: ${name} goes through the tokenizer ${tokenizer}, so ${effect}`,
    ),
  )
  return [...new Set(notes)]
}

function analysedBy(predicate: Predicate): Field[] {
  if (predicate.kind === 'not') return analysedBy(predicate.part)
  return 'parts' in predicate
    ? predicate.parts.flatMap(analysedBy)
    : predicate.kind === 'match'
      ? [predicate.field]
      : []
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}

function namesOf(access: Access): string[] {
  return [...new Set(indexesOf(access).map((index) => index.name))]
}

const show = (parts: readonly Predicate[]): string => describe(allOf(parts), 6)
const indent = (lines: string[]): string[] => lines.map((line) => `  ${line}`)

function describePlan(
  { access, residual, ordering }: Plan,
  { order, want, after, documents }: Request,
  skip: number,
): string[] {
  const inOrder = ordering.kind === 'stream' || (ordering.kind === 'sort' && ordering.presorted > 0)
  const stages: string[] = []
  if (!documents) stages.push('count')
  if (want < Infinity) stages.push(`limit ${want - skip}`)
  if (skip > 0) stages.push(`skip ${skip}`)
  if (ordering.kind === 'sort') {
    const groups =
      ordering.presorted > 0
        ? `, within each ${order!.fields
            .slice(0, ordering.presorted)
            .map(({ field }) => field.name)
            .join(', ')}`
        : ''
    stages.push(`sort ${ordering.on} by ${describeOrder(order!)}${groups}${want < Infinity ? `, keeping ${want}` : ''}`)
  }
  if (after) stages.push('after the cursor')
  if (ordering.kind === 'stream' && ordering.recheck) stages.push('keep the key that each document sorts by')
  if (residual.length > 0) stages.push(`filter documents ${show(residual)}`)
  return stages.reduceRight(
    (below, stage) => [stage, ...indent(below)],
    describeAccess(access, inOrder ? order : undefined),
  )
}

function describeAccess(access: Access, order: Order | undefined): string[] {
  const ordered = order ? `, in order of ${describeOrder(order)}` : ''
  switch (access.kind) {
    case 'lookup':
      return [`look up ${counted(access.keys.length, 'id')}${ordered}`]
    case 'scan':
      return [`scan ${access.sought.length > 0 ? `ids ${show(access.sought)}` : 'the collection'}${ordered}`]
    case 'union':
      return [
        order ? 'union, merged in order' : 'union',
        ...indent(access.parts.flatMap((part) => describeAccess(part, order))),
      ]
    case 'intersection':
      return [
        'intersection',
        ...indent([
          ...describeAccess(access.driver, order),
          ...access.others.flatMap((other) => describeAccess(other, undefined)),
        ]),
      ]
    case 'seek': {
      const { index, ranges, sought, filter } = access
      const walk = order && walkOf(access, order)
      const parts = [sought.length > 0 ? `seek index ${index.name} ${show(sought)}` : `walk index ${index.name}`]
      if (ranges.length !== 1) parts.push(counted(ranges.length, 'range') + (walk?.merge ? ' merged' : ''))
      if (walk)
        parts.push(
          `${walk.reverse ? 'backwards, ' : ''}in ${walk.whole ? '' : 'partial '}order of ${describeOrder(order)}`,
        )
      return filter.length > 0 ? [`filter keys ${show(filter)}`, `  ${parts.join(', ')}`] : [parts.join(', ')]
    }
  }
}

/**
 * Returns the indexes that would serve the query. Each index lists the equality fields first, and then one range field
 * or else the sort fields. An `or` needs an index for each branch.
 */
function suggestIndexes({ predicate, order }: Request): IndexDefinition[] {
  const fieldsFor = (branch: Predicate): Match['field'][] => {
    const matches = conjunctsOf(branch).filter((part): part is Match => isRangeMatch(part) && !part.field.fromId)
    const equal = matches.filter(({ tests }) => tests.every((test) => test.kind === 'equal'))
    const ranged = matches.find((match) => !equal.includes(match))
    const last = ranged ? [ranged] : (order?.fields ?? [])
    return [...new Map([...equal, ...last].map(({ field }) => [field.name, field])).values()]
  }
  const or = conjunctsOf(predicate).find((part) => part.kind === 'or')
  const hasMatch = conjunctsOf(predicate).some((part) => part.kind === 'match')
  const indexes = or?.kind === 'or' && !hasMatch ? or.parts.map(fieldsFor) : [fieldsFor(predicate)]
  if (indexes.some((fields) => fields.length === 0)) return []
  const definitions = indexes.map((list) => {
    const name =
      list.map((field) => field.name.replace(/[^\p{L}\p{N}]+/gu, '_').replace(/^_|_$/g, '')).join('_') || 'index'
    const downwards = (order?.fields ?? []).filter((each) => each.descending).map(({ field }) => field)
    const isMixed = order?.fields.every(({ field }) => list.includes(field)) && downwards.length < order.fields.length
    const descending = isMixed ? downwards.map((field) => list.indexOf(field)) : []
    const { fields } = toPublicDefinition({
      name,
      unique: false,
      fields: list.map((field) => field.definition),
      descending,
    })
    return { name, fields }
  })
  return [...new Map(definitions.map((index) => [JSON.stringify(index), index])).values()]
}
