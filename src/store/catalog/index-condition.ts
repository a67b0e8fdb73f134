// The condition of a partial index. It is stored with the definitions and prefixes that its names had at the time, so that a
// later change to the collection cannot change which documents belong in the index.

import { invalidQuery } from '../../errors.js'
import {
  definesName,
  type FieldDefinition,
  type IndexDefinition,
  type StoredCondition,
  type StoredDefinition,
  toStoredDefinition,
} from '../../index/definition.js'
import { jsonDialect } from '../../index/dialect.js'
import { Fields } from '../../index/field.js'
import { jsonLdDialect } from '../../jsonld/dialect.js'
import { parseWithin } from '../../parser/parse.js'
import { printNode } from '../../parser/print.js'
import { bind } from '../../query/bind.js'
import { checkCondition } from '../../query/check.js'
import { argumentsOf, type ConditionNode, isParam, MAX_QUERY_DEPTH } from '../../query/condition.js'
import type { Predicate } from '../../query/predicate.js'
import type { AllLimits } from '../engine/limits.js'
import type { CollectionRecord } from './record.js'

/** The parts of a collection's state that a condition is read in. */
interface Setting {
  readonly record: CollectionRecord
  readonly fields: Fields
  readonly context: { readonly limits: AllLimits }
}

/** A stored condition has passed the limits once, and must keep working if they are lowered. */
const NO_LIMITS = {
  queryLength: Infinity,
  queryDepth: MAX_QUERY_DEPTH,
  queryConditions: Infinity,
  queryValues: Infinity,
  pathLength: Infinity,
  pathRepeats: Infinity,
}

/** Checks a user's definition of an index, and returns its stored form. Throws INVALID_QUERY for a bad `where`. */
export function defineIndex(input: IndexDefinition, setting: Setting): StoredDefinition {
  const definition = toStoredDefinition(input, setting.fields)
  if (input.where === undefined) return definition
  const { limits } = setting.context
  const node = typeof input.where === 'string' ? parseWithin(input.where, limits) : checkCondition(input.where, limits)
  const defined = [...setting.record.fields, ...definition.fields.filter(definesName)]
  const fields = fieldsWith(setting, defined, setting.record.prefixes, limits)
  const used = new Map<string, FieldDefinition>()
  function visit(part: ConditionNode, isNested: boolean): void {
    if (!isNested && 'path' in part) {
      const { definition: field } = fields.resolve(part.path)
      if (definesName(field)) used.set(field.name, field)
    }
    for (const argument of argumentsOf(part)) {
      if (isParam(argument))
        throw invalidQuery(`The where of an index is stored, so it cannot have the parameter ?${argument.name}.`)
      if (typeof argument === 'object' && argument !== null) visit(argument, isNested || part.kind === 'some')
    }
  }
  visit(node, false)
  const predicate = bind(node, fields, undefined, limits)
  if (mayRepeat(predicate))
    throw invalidQuery('The where of an index cannot have a JSONPath that selects one place many times.')
  return {
    ...definition,
    where: { text: printNode(node), fields: [...used.values()], prefixes: setting.record.prefixes },
  }
}

/** Such a path can take too long on some documents, and a stored document must always be removable. */
function mayRepeat(predicate: Predicate): boolean {
  if ('parts' in predicate) return predicate.parts.some(mayRepeat)
  if (predicate.kind === 'not') return mayRepeat(predicate.part)
  if (predicate.kind === 'some' && mayRepeat(predicate.where)) return true
  return 'field' in predicate && predicate.field.accessors.some((accessor) => accessor.mayRepeat)
}

export function compileCondition({ text, fields, prefixes }: StoredCondition, setting: Setting): Predicate {
  return bind(parseWithin(text, NO_LIMITS), fieldsWith(setting, fields, prefixes, NO_LIMITS), undefined, NO_LIMITS)
}

function fieldsWith(
  { record, fields }: Setting,
  defined: readonly FieldDefinition[],
  prefixes: StoredCondition['prefixes'],
  limits: Fields['limits'],
): Fields {
  const dialect = record.type === 'jsonld' ? jsonLdDialect(prefixes) : jsonDialect(limits)
  return new Fields(dialect, fields.ids, fields.functions, defined, limits)
}
