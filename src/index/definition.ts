import { checkFlag, checkOptions, invalidArgument, kindOf, quote } from '../errors.js'

/** A field of an index: either a path, or an object that also says how the values at the path are compared. */
export type IndexField =
  | string
  | {
      /** The path to index, or several paths whose values are indexed together. Several paths need an alias. */
      readonly path: string | readonly string[]
      /** The name that queries use for this field. The path itself then still compares exactly. */
      readonly alias?: string
      /**
       * The name of a tokenizer that splits each string into tokens. The built-in ones are `text`, `words` and `whitespace`.
       * Give your own to `open`.
       */
      readonly tokenizer?: string
      /**
       * The name of a transformer to apply to each value or token, or several names to apply in order. The built-in
       * ones are `lower`, `fold`, `trim`, `soundex`, `number`, `date`, `natural` and `stem:LANGUAGE`. Give your own to `open`.
       */
      readonly transform?: string | readonly string[]
      /**
       * The direction of the field. An index is read in either direction, so this matters only for a sort that mixes
       * them, such as ['-score', 'name']. The default is 'asc'.
       */
      readonly order?: 'asc' | 'desc'
    }

/**
 * The definition of an index, as `addIndex` takes it.
 *
 * @example
 * ```ts
 * await people.addIndex({ name: 'email', fields: [{ path: 'email', transform: 'lower' }], unique: true })
 * ```
 */
export interface IndexDefinition {
  /** The name of the index in its collection. It must not be empty or start with "%". */
  readonly name: string
  /**
   * One or more fields. An index serves equality on its leading fields, then one range or prefix, and then the sort
   * order, so list them in that order.
   */
  readonly fields: readonly IndexField[]
  /**
   * Whether to refuse a second document with the same key, with UNIQUE_VIOLATION. Keys with a missing or null field are
   * exempt. The default is false.
   */
  readonly unique?: boolean
  /**
   * A query without parameters, as text or from the builders. The index then holds only the documents that match it,
   * `unique` applies only to those, and it serves only queries that imply it. By default it holds every document.
   */
  readonly where?: string | { readonly kind: string }
  /** Allows the index in an encrypted database, where its keys stay readable. */
  readonly plaintextKeys?: boolean
}

/** An index as `indexes()` lists it. It can be passed to `addIndex` as a definition. */
export type IndexInfo = Required<Omit<IndexDefinition, 'plaintextKeys' | 'where'>> & {
  /** The condition of a partial index, as text. */
  readonly where?: string
}

/** A field in its stored form, with its paths normalized and every default filled in. */
export interface FieldDefinition {
  readonly name: string
  readonly paths: readonly string[]
  readonly tokenizer?: string
  readonly transform: readonly string[]
  /**
   * The functions that were built in when the field was defined, among those whose names a user's function may also have.
   * Any other function with such a name was the user's, and the built-in one must not stand in for it.
   */
  readonly builtIns?: readonly string[]
}

/** The condition of a partial index, with all that its meaning depends on, since the collection's definitions can change. */
export interface StoredCondition {
  readonly text: string
  readonly fields: readonly FieldDefinition[]
  readonly prefixes?: Readonly<Record<string, string>>
}

export interface StoredDefinition {
  readonly name: string
  readonly fields: readonly FieldDefinition[]
  readonly unique: boolean
  /** The positions of the descending fields, if there are any. */
  readonly descending?: readonly number[]
  readonly where?: StoredCondition
}

/** Returns every field that an index's entries depend on. */
export function fieldsUsedBy({ fields, where }: StoredDefinition): readonly FieldDefinition[] {
  return where ? [...fields, ...where.fields] : fields
}

/** Normalizes a path or an alias, so that every way to write it gives the same text. */
export interface NameNormalizer {
  path(text: string): string
  alias(text: string): string
  /** Returns the value of `builtIns` for a new field. */
  builtInsOf(field: FieldDefinition): string[]
}

/** Returns a string that is the same for two fields exactly when they yield the same values. */
export function signatureOf({ paths, tokenizer, transform }: FieldDefinition): string {
  return JSON.stringify([paths, tokenizer ?? null, transform])
}

/** Returns true if the field makes its name mean something other than the plain path of that name. */
export function definesName(field: FieldDefinition): boolean {
  return signatureOf(field) !== signatureOf(plainField(field.name))
}

export function plainField(name: string): FieldDefinition {
  return { name, paths: [name], transform: [] }
}

export function sameDefinition(a: StoredDefinition, b: StoredDefinition): boolean {
  const text = ({ fields, unique, descending, where }: StoredDefinition): string =>
    JSON.stringify([unique, descending, where?.text, fields.map((field) => [field.name, signatureOf(field)])])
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

/** Checks and normalizes a definition, all but its `where`. */
export function toStoredDefinition(input: IndexDefinition, normalizer: NameNormalizer): StoredDefinition {
  checkOptions(input, ['name', 'fields', 'unique', 'where', 'plaintextKeys'], 'an index')
  checkIndexName(input.name)
  checkFlag(input.unique, 'unique')
  if (!Array.isArray(input.fields) || input.fields.length === 0) {
    throw invalidArgument(`The index ${quote(input.name)} needs "fields": a list of one or more paths.`)
  }
  const fields = input.fields.map((field: IndexField) => toStoredField(field, normalizer))
  const twice = fields.find((field, at) => fields.findIndex((other) => other.name === field.name) < at)
  if (twice) throw invalidArgument(`The index names the field ${quote(twice.name)} twice. Give one of them an alias.`)
  const descending = input.fields.flatMap((field: IndexField, at) =>
    typeof field !== 'string' && field.order === 'desc' ? [at] : [],
  )
  return { name: input.name, fields, unique: input.unique ?? false, ...(descending.length > 0 && { descending }) }
}

function toStoredField(input: IndexField, normalizer: NameNormalizer): FieldDefinition {
  const field = typeof input === 'string' ? { path: input } : input
  checkOptions(field, ['path', 'alias', 'tokenizer', 'transform', 'order'], 'an index field')
  if (![undefined, 'asc', 'desc'].includes(field.order))
    throw invalidArgument(`The order of a field must be 'asc' or 'desc'.`)
  const paths = [...new Set(names(field.path, 'a path').map((path) => normalizer.path(path)))].sort()
  const transform = names(field.transform ?? [], 'a transformer')
  if (paths.length === 0) throw invalidArgument('An index field needs at least one path.')
  if (field.tokenizer !== undefined) checkName(field.tokenizer, 'a tokenizer')
  if (field.alias !== undefined) checkName(field.alias, 'an alias')
  else if (paths.length > 1) throw invalidArgument('A field with several paths needs an alias, for queries to name it.')
  const name = field.alias === undefined ? paths[0]! : normalizer.alias(field.alias)
  const stored = { name, paths, ...(field.tokenizer === undefined ? {} : { tokenizer: field.tokenizer }), transform }
  if (name.startsWith('%') && definesName(stored)) {
    throw invalidArgument(`The name ${name} is reserved for the entry. Give the field an alias without "%".`)
  }
  const builtIns = normalizer.builtInsOf(stored)
  return builtIns.length > 0 ? { ...stored, builtIns } : stored
}

function names(input: string | readonly string[], of: string): string[] {
  const list: unknown[] = [input].flat()
  for (const name of list) checkName(name, of)
  return list as string[]
}

/** Returns the shortest definition that `addIndex` would turn into this stored one. */
export function toPublicDefinition({ name, fields, unique, descending, where }: StoredDefinition): IndexInfo {
  const described = fields.map((field, at): IndexField => {
    if (descending?.includes(at)) return { ...toPublicField(field), order: 'desc' }
    return definesName(field) ? toPublicField(field) : field.name
  })
  return { name, fields: described, unique, ...(where && { where: where.text }) }
}

export function toPublicField(field: FieldDefinition): Exclude<IndexField, string> {
  return {
    path: field.paths.length === 1 ? field.paths[0]! : [...field.paths],
    ...(field.paths.length === 1 && field.paths[0] === field.name ? {} : { alias: field.name }),
    ...(field.tokenizer === undefined ? {} : { tokenizer: field.tokenizer }),
    ...(field.transform.length === 0 ? {} : { transform: [...field.transform] }),
  }
}
