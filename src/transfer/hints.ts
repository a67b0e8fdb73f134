// Suggests why a query found nothing, judging by a sample of the collection.

import { compilePath } from '../document/jsonpath.js'
import { escapeStep, flatten } from '../document/path.js'
import { isObject, type JsonValue } from '../document/value.js'
import { didYouMean, quote } from '../errors.js'
import { type Collection, type CollectionInfo, type Condition, type Entry, parse } from '../mod.js'

type Sampled = Pick<Collection, 'indexes'> & { find(query: undefined, options: { limit: number }): Promise<Entry[]> }

const SAMPLE = 300

export async function sampleOf(collection: Sampled): Promise<JsonValue[]> {
  return (await collection.find(undefined, { limit: SAMPLE })).map(({ doc }) => doc as JsonValue)
}

/** Returns the dotted paths that occur in these documents, up to 5,000. */
export function pathsIn(docs: JsonValue[], prefix = '', paths = new Set<string>()): Set<string> {
  for (const doc of flatten(docs).filter(isObject)) {
    for (const [key, value] of Object.entries(doc)) {
      if (paths.size < 5000) pathsIn([value], `${prefix}${escapeStep(key)}.`, paths.add(prefix + escapeStep(key)))
    }
  }
  return paths
}

/**
 * Returns the aliases and paths of the index fields that have a definition, and so a meaning of their own in queries.
 */
export async function definedNames(collection: Sampled): Promise<string[]> {
  return (await collection.indexes()).flatMap(({ fields }) =>
    fields.flatMap((field) =>
      typeof field === 'string' || !(field.alias ?? field.tokenizer ?? field.transform)
        ? []
        : (field.alias ?? field.path),
    ),
  )
}

/** Returns likely reasons why a query found nothing: a missing path, or a value of another type or case. */
export async function hintsFor(
  collection: Sampled,
  info: CollectionInfo,
  query: string | undefined,
  params: Record<string, unknown> = {},
): Promise<string[]> {
  if (info.count === 0) return [`The collection ${quote(info.name)} is empty.`]
  if (query === undefined || info.type !== 'json') return []
  const [docs, defined] = [await sampleOf(collection), await definedNames(collection)]
  const scope = info.count > docs.length ? `None of ${docs.length} sampled documents` : 'No document'

  function visit(node: Condition, subjects: JsonValue[]): string[] {
    if (node.kind === 'and' || node.kind === 'or') return node.conditions.flatMap((part) => visit(part, subjects))
    if (
      !('path' in node) ||
      node.kind === 'ne' ||
      node.path.startsWith('%') ||
      (subjects === docs && defined.includes(node.path))
    )
      return []
    const path = compilePath(node.path)
    const reached = subjects.flatMap((doc) => path.reach(doc))
    if (reached.length === 0) {
      const paths = [...pathsIn(subjects), ...defined]
      const nested = paths.find((other) => other.endsWith(`.${node.path}`))
      return [
        `${scope} has the path ${quote(node.path)}.${nested ? ` Did you mean ${quote(nested)}?` : didYouMean(node.path, paths)}`,
      ]
    }
    const values = flatten(reached).filter((value) => value !== null)
    if (node.kind === 'some') return visit(node.condition, values)
    if (node.kind === 'size' || node.kind === 'type' || node.kind === 'same') return []
    const operand = 'value' in node ? node.value : 'low' in node ? node.low : 'values' in node ? node.values[0] : null
    const asked = typeof operand === 'object' && operand !== null ? [params[operand.name]].flat()[0] : operand
    if (asked === null || asked === undefined || values.length === 0) return []
    const [wanted, stored] = [typeName(asked), new Set(values.map(typeName))]
    if (!stored.has(wanted)) {
      const advice = stored.has('text')
        ? ` Write it in double quotes: "${asked}".`
        : wanted === 'text' && !stored.has('an object')
          ? ' Write it without quotes.'
          : ''
      return [`${quote(node.path)} holds ${[...stored].join(' or ')}, but the query asks for ${wanted}.${advice}`]
    }
    const otherCase =
      node.kind === 'eq' &&
      !values.includes(asked as string) &&
      values.find((value) => typeof value === 'string' && value.toLowerCase() === String(asked).toLowerCase())
    return otherCase ? [`Case counts, and ${quote(node.path)} has ${quote(otherCase as string)}.`] : []
  }
  return [...new Set(visit(parse(query), docs))]
}

function typeName(value: unknown): string {
  return typeof value === 'string'
    ? 'text'
    : typeof value === 'boolean'
      ? 'a boolean'
      : typeof value === 'object'
        ? 'an object'
        : 'a number'
}
