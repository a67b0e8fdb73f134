import { checkFlag, checkOptions, invalidArgument, kindOf, quote } from '../errors.js'

/** A field of an index: a path, or a path with the way its values compare. */
export type IndexField =
  | string
  | {
      /** Several paths need an alias. */
      readonly path: string | readonly string[]
      /** The name that queries use for this field. The path itself then still compares exactly. */
      readonly alias?: string
      readonly tokenizer?: string
      readonly transform?: string | readonly string[]
    }

export interface IndexDefinition {
  readonly name: string
  readonly fields: readonly IndexField[]
  readonly unique?: boolean
  /** Allows the index in an encrypted database, where its keys stay readable. */
  readonly plaintextKeys?: boolean
}

export type IndexInfo = Required<Omit<IndexDefinition, 'plaintextKeys'>>

/** A field in its stored form: paths in their one spelling, and nothing left to a default. */
export interface FieldDefinition {
  readonly name: string
  readonly paths: readonly string[]
  readonly tokenizer?: string
  readonly transform: readonly string[]
}

export interface StoredDefinition {
  readonly name: string
  readonly fields: readonly FieldDefinition[]
  readonly unique: boolean
}

/** Gives the one spelling of a path, or of an alias. */
export interface Speller {
  path(text: string): string
  alias(text: string): string
}

/** Equal for two fields exactly when they yield the same values. */
export function signatureOf({ paths, tokenizer, transform }: FieldDefinition): string {
  return JSON.stringify([paths, tokenizer ?? null, transform])
}

/** Whether the field gives its name a meaning other than the bare path of that spelling. */
export function definesName(field: FieldDefinition): boolean {
  return signatureOf(field) !== signatureOf(plainField(field.name))
}

export function plainField(name: string): FieldDefinition {
  return { name, paths: [name], transform: [] }
}

export function sameDefinition(a: StoredDefinition, b: StoredDefinition): boolean {
  const text = ({ fields, unique }: StoredDefinition): string =>
    JSON.stringify([unique, fields.map((field) => [field.name, signatureOf(field)])])
  return text(a) === text(b)
}

export function checkName(name: unknown, of: string): asserts name is string {
  if (typeof name === 'string' && name !== '') return
  throw invalidArgument(
    `The name of ${of} must be a string that is not empty, not ${name === '' ? '""' : kindOf(name)}.`,
  )
}

export function checkIndexName(name: unknown): asserts name is string {
  checkName(name, 'an index')
  if (name.startsWith('%')) throw invalidArgument('The names of indexes that start with "%" are reserved.')
}

export function toStoredDefinition(input: IndexDefinition, spell: Speller): StoredDefinition {
  checkOptions(input, ['name', 'fields', 'unique', 'plaintextKeys'], 'an index')
  checkIndexName(input.name)
  checkFlag(input.unique, 'unique')
  if (!Array.isArray(input.fields) || input.fields.length === 0) {
    throw invalidArgument(`The index ${quote(input.name)} needs "fields": a list of one or more paths.`)
  }
  const fields = input.fields.map((field: IndexField) => toStoredField(field, spell))
  const twice = fields.find((field, at) => fields.findIndex((other) => other.name === field.name) < at)
  if (twice) throw invalidArgument(`The index names the field ${quote(twice.name)} twice. Give one of them an alias.`)
  return { name: input.name, fields, unique: input.unique ?? false }
}

function toStoredField(input: IndexField, spell: Speller): FieldDefinition {
  const field = typeof input === 'string' ? { path: input } : input
  checkOptions(field, ['path', 'alias', 'tokenizer', 'transform'], 'an index field')
  const paths = [...new Set(names(field.path, 'a path').map((path) => spell.path(path)))].sort()
  const transform = names(field.transform ?? [], 'a transformer')
  if (paths.length === 0) throw invalidArgument('An index field needs at least one path.')
  if (field.tokenizer !== undefined) checkName(field.tokenizer, 'a tokenizer')
  if (field.alias !== undefined) checkName(field.alias, 'an alias')
  else if (paths.length > 1) throw invalidArgument('A field with several paths needs an alias, for queries to name it.')
  const name = field.alias === undefined ? paths[0]! : spell.alias(field.alias)
  const stored = { name, paths, ...(field.tokenizer === undefined ? {} : { tokenizer: field.tokenizer }), transform }
  if (name.startsWith('%') && definesName(stored)) {
    throw invalidArgument(`The name ${name} is reserved for the entry. Give the field an alias without "%".`)
  }
  return stored
}

function names(input: string | readonly string[], of: string): string[] {
  const list: unknown[] = [input].flat()
  for (const name of list) checkName(name, of)
  return list as string[]
}

/** The shortest definition that `addIndex` reads as the stored one. */
export function toPublicDefinition({ name, fields, unique }: StoredDefinition): IndexInfo {
  const described = fields.map((field): IndexField => {
    if (!definesName(field)) return field.name
    return {
      path: field.paths.length === 1 ? field.paths[0]! : [...field.paths],
      ...(field.paths.length === 1 && field.paths[0] === field.name ? {} : { alias: field.name }),
      ...(field.tokenizer === undefined ? {} : { tokenizer: field.tokenizer }),
      ...(field.transform.length === 0 ? {} : { transform: [...field.transform] }),
    }
  })
  return { name, fields: described, unique }
}
