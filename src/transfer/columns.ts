// How the header of a table names a place in a document, for reading and for writing.
//
//   address.city      a dotted path           $["a b."]      any keys, as JSONPath
//   zip:text          with the column's type  %id            the id      %doc   a whole document

import { option } from '../advice.js'
import { getOwn, isObject, type JsonObject, type JsonValue, setOwn } from '../document/value.js'
import { quote } from '../errors.js'
import { escapeControls } from './write/terminal-text.js'

export const COLUMN_TYPES = ['text', 'number', 'boolean', 'json'] as const
export type ColumnType = (typeof COLUMN_TYPES)[number]
export const [ID_COLUMN, DOCUMENT_COLUMN] = ['%id', '%doc']

export interface Heading {
  /** The column's name, without its type suffix. */
  readonly name: string
  /** The keys that lead to the value in a document. The list is empty for `%id` and `%doc`. */
  readonly keys: readonly string[]
  readonly type?: ColumnType
}

/** Parses one cell of a header. If `nest` is false, the whole name is one key. */
export function readHeading(text: string, nest = true): Heading {
  const [, name, type] = /^(.*?)(?::(text|number|boolean|json))?$/s.exec(unescapeFormula(text.trim()))! as unknown as [
    string,
    string,
    ColumnType?,
  ]
  if (name === ID_COLUMN || name === DOCUMENT_COLUMN)
    return { name, keys: [], type: name === ID_COLUMN ? (type ?? 'text') : 'json' }
  return { name, type, keys: (nest && (bracketedKeys(name) ?? dottedKeys(name))) || [name] }
}

function bracketedKeys(name: string): string[] | undefined {
  try {
    // A name of millions of keys or escapes overflows the stack of the pattern, and is then taken as it stands.
    if (!/^\$(?:\["[^"\\]*(?:\\.[^"\\]*)*"\])+$/.test(name)) return undefined
    return JSON.parse(name.slice(1).replace(/("[^"\\]*(?:\\.[^"\\]*)*")\]\[/g, '$1,'))
  } catch {
    return undefined
  }
}

/**
 * Splits a name at its dots. A dot nests only if a name follows it at once, so "No." and "Price (approx.)" stay whole.
 */
function dottedKeys(name: string): string[] | undefined {
  const keys = name.split('.')
  const nests = keys.every((key, at) => /\S/.test(key.slice(-1)) && (at === 0 || /^[\p{L}\p{N}_@$]/u.test(key)))
  return nests ? keys : undefined
}

/** Returns true for a cell that no header would hold: a fraction, a mail address or a boolean. */
export function looksLikeValue(cell: string): boolean {
  return /^\s*(?:-?\d+[.,]\d+|[^\s@"']*[^\s@.'"]@[^\s"]+\.\w+|true|false)\s*$/i.test(cell)
}

/** Returns the plainest column name that reads back as these keys, and that no reader would take for something else. */
export function nameOfKeys(keys: readonly string[]): string {
  const dotted = keys.join('.')
  const heading = readHeading(dotted)
  const plain =
    /^(?!sep=)[\p{L}_@][^\p{C}\p{Zl}\p{Zp}]*$/iu.test(dotted) &&
    !/:(?:\s|$)/.test(dotted) &&
    heading.type === undefined &&
    !looksLikeValue(dotted)
  if (plain && JSON.stringify(heading.keys) === JSON.stringify(keys)) return dotted
  return `$${keys.map((key) => `[${escapeControls(JSON.stringify(key))}]`).join('')}`
}

/** Flattens a document into the cells of a row, by column name. Arrays and empty objects stay whole. */
export function cellsOf(
  doc: JsonObject,
  cells = new Map<string, JsonValue>(),
  parents: readonly string[] = [],
): Map<string, JsonValue> {
  for (const [key, value] of Object.entries(doc)) {
    if (isObject(value) && Object.keys(value).length > 0) cellsOf(value, cells, [...parents, key])
    else cells.set(nameOfKeys([...parents, key]), value)
  }
  return cells
}

/** Builds the document of a row, or returns a fault if two columns collide. An `undefined` value is an empty cell. */
export function documentOf(
  headings: readonly Heading[],
  values: readonly (JsonValue | undefined)[],
): { value: JsonValue; id?: string } | { fault: string } {
  let doc: JsonValue = {}
  let id: string | undefined
  for (const [at, value] of values.entries()) {
    if (value === undefined) continue
    const { name, keys } = headings[at]!
    if (keys.length === 0) {
      if (name === ID_COLUMN) id = String(value)
      else doc = value
      continue
    }
    let holder: JsonValue | undefined = doc
    for (const key of keys.slice(0, -1)) {
      if (isObject(holder) && !Object.hasOwn(holder, key)) setOwn(holder, key, {})
      holder = isObject(holder) ? getOwn(holder, key) : undefined
    }
    if (!isObject(holder) || Object.hasOwn(holder, keys.at(-1)!))
      return {
        fault: `the column ${quote(name)} and another fill the same place. To keep dots as part of a name, give ${option({ flat: true })}.`,
      }
    setOwn(holder, keys.at(-1)!, value)
  }
  return { value: doc, id }
}

const FORMULA = /^'*\s*[=+\-@\t\r]/

/** Puts an apostrophe before text that a spreadsheet would run as a formula. */
export function escapeFormula(text: string): string {
  return FORMULA.test(text) ? `'${text}` : text
}

/** Removes the apostrophe that `escapeFormula` added. */
export function unescapeFormula(text: string): string {
  return text.startsWith("'") && FORMULA.test(text) ? text.slice(1) : text
}
