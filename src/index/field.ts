import type { Projection } from '../document/messagepack-reader.js'
import type { PathLimits } from '../document/path.js'
import { checkPathLength, costOfPaths } from '../document/path.js'
import { projectionOf } from '../document/projection.js'
import { type FieldValue, isScalar, type JsonValue, type Scalar } from '../document/value.js'
import { didYouMean, invalidQuery, quote } from '../errors.js'
import type { Analysis, Functions } from './analysis.js'
import { type FieldDefinition, type NameNormalizer, plainField, signatureOf } from './definition.js'
import type { Accessor, Dialect } from './dialect.js'
import { toEntryTime } from './entry-time.js'
import { type IdEncoding, sequenceIds } from './id-encoding.js'
import { decimal } from './transformers.js'

/** A document as conditions and indexes see it. */
export interface Subject {
  readonly id: string
  readonly created?: string
  readonly updated?: string
  /** The node at which the dialect's paths start. */
  readonly root: unknown
}

/** A name in a query or an index, with the way to collect and compare its values. */
export class Field {
  readonly name: string
  readonly signature: string
  /** Whether the values can be computed from the id alone. */
  readonly fromId: boolean
  /** Whether the values are the entry's times, without analysis, so that an operand must be read as a time. */
  readonly #isTime: boolean
  /** The estimated cost of collecting the values from one document. A dotted path costs 1. */
  readonly cost: number

  constructor(
    readonly definition: FieldDefinition,
    readonly accessors: readonly Accessor[],
    readonly analysis?: Analysis,
  ) {
    this.name = definition.name
    this.signature = signatureOf(definition)
    this.fromId = definition.paths.every((path) => path === '%id')
    this.#isTime = !analysis && definition.paths.every((path) => path === '%created' || path === '%updated')
    this.cost = costOfPaths(accessors)
  }

  /** Returns the field's values. Paths start at `node`, which is the root or the object that `some` is testing. */
  values(subject: Subject, node: unknown = subject.root, unlimited = false): FieldValue[] {
    const { accessors } = this
    if (accessors.length > 1 || this.analysis) return this.#gather(subject, node, unlimited)
    return accessors[0]!.values(startOf(accessors[0]!, subject, node), unlimited)
  }

  #gather(subject: Subject, node: unknown, unlimited: boolean): FieldValue[] {
    const { accessors, analysis } = this
    const values: FieldValue[] = []
    for (const accessor of accessors) {
      for (const value of accessor.values(startOf(accessor, subject, node), unlimited)) {
        if (analysis && isScalar(value)) for (const token of analysis.analyse(value)) values.push(token)
        else values.push(value)
      }
    }
    return values
  }

  /** Returns the values at the field's paths, without analysis. */
  rawValues(subject: Subject, node: unknown = subject.root): FieldValue[] {
    return this.accessors.flatMap((accessor) => accessor.values(startOf(accessor, subject, node)))
  }

  nodes(subject: Subject, node: unknown = subject.root): JsonValue[] {
    return this.accessors.flatMap((accessor) => accessor.nodes(startOf(accessor, subject, node)))
  }

  exists(subject: Subject, node: unknown = subject.root): boolean {
    return this.accessors.some((accessor) => accessor.exists(startOf(accessor, subject, node)))
  }

  objects(subject: Subject, node: unknown = subject.root): unknown[] {
    return this.accessors.flatMap((accessor) => accessor.objects(startOf(accessor, subject, node)))
  }

  /** Converts an operand to the form that the paths' values have. It does not analyse the operand. */
  operand(value: Scalar): Scalar {
    return this.#isTime ? toEntryTime(value, this.name) : this.textOperand(value)
  }

  /** Converts the operand of `prefix`. Unlike `operand`, it leaves the text as it is where the values are times. */
  textOperand(value: Scalar): Scalar {
    let result = value
    for (const accessor of this.accessors) if (accessor.operand) result = accessor.operand(result)
    return result
  }
}

/** Returns the members of a document that these fields read, or undefined if they need the whole document. */
export function projectionFor(fields: readonly Field[]): Projection | undefined {
  const paths = fields.flatMap(({ accessors }) => accessors.filter((each) => !(each instanceof EntryAccessor)))
  return paths.every(({ steps }) => steps) ? projectionOf(paths.map(({ steps }) => steps!)) : undefined
}

function startOf(accessor: Accessor, subject: Subject, node: unknown): unknown {
  return accessor instanceof EntryAccessor ? subject : node
}

/** The accessor of a reserved name such as `%id`. It reads the entry instead of the document. */
class EntryAccessor implements Accessor {
  constructor(
    readonly name: string,
    readonly read: (subject: Subject) => Scalar | undefined,
    readonly operand?: (value: Scalar) => Scalar,
  ) {}

  values(subject: unknown): FieldValue[] {
    const value = this.read(subject as Subject)
    return value === undefined ? [] : [value]
  }

  nodes(subject: unknown): JsonValue[] {
    return this.values(subject)
  }

  exists(subject: unknown): boolean {
    return this.values(subject).length > 0
  }

  objects(): unknown[] {
    return []
  }
}

/** The name of the value that `some` is testing, where it tests values and not objects. */
export const EACH_VALUE = '%value'

/** Returns the field that `%value` means inside a `some` on `outer`. */
export function eachValueOf(outer: Field): Field {
  const values = (value: unknown): FieldValue[] => [value as FieldValue]
  const operand = (value: Scalar): Scalar => outer.textOperand(value)
  return new Field(plainField(EACH_VALUE), [
    { name: EACH_VALUE, values, nodes: values, exists: () => true, objects: () => [], operand },
  ])
}

const RESERVED = ['%id', '%created', '%updated']
const MAX_CACHED_FIELDS = 1000
const MAX_CACHED_NAME_LENGTH = 200
/** The built-in transformers that turn text into a number. */
const TO_NUMBER = ['date', 'number']

/** Resolves the paths and aliases of one collection to fields. */
export class Fields implements NameNormalizer {
  readonly #resolved = new Map<string, Field>()
  readonly #defined: ReadonlyMap<string, FieldDefinition>

  constructor(
    readonly dialect: Dialect,
    readonly ids: IdEncoding,
    readonly functions: Functions,
    defined: readonly FieldDefinition[],
    readonly limits: PathLimits,
  ) {
    this.#defined = new Map(defined.map((field) => [field.name, field]))
  }

  /**
   * Returns the field that a name means in a query: the collection's definition of the name, or else the plain path.
   */
  resolve(text: string): Field {
    let field = this.#resolved.get(text)
    if (field) return field
    const definition = this.#defined.get(text) ?? this.#defined.get(this.path(text))
    field = definition ? this.compile(definition) : this.raw(text)
    if (this.#resolved.size >= MAX_CACHED_FIELDS) this.#resolved.clear()
    if (text.length <= MAX_CACHED_NAME_LENGTH) this.#resolved.set(text, field)
    return field
  }

  /** Returns the field of a plain path, and ignores any definition that the collection has under that name. */
  raw(text: string): Field {
    const accessor = this.#accessor(checkPathLength(text, this.limits))
    return new Field(plainField(accessor.name), [accessor])
  }

  compile(definition: FieldDefinition): Field {
    const accessors = definition.paths.map((path) => this.#accessor(path))
    return new Field(definition, accessors, this.functions.analysisOf(definition))
  }

  /**
   * Returns the field that `prefix` and the other tests of text use. If the field converts text to numbers, this is the
   * same field without that conversion. So it is for `natural`, which rewrites digits, if the test may concern any.
   */
  asText(field: Field, concernsDigits: boolean): Field {
    const dropsNatural = concernsDigits && this.functions.isBuiltIn('transformer:natural')
    const transform = field.definition.transform.filter(
      (name) => !TO_NUMBER.includes(name) && !(dropsNatural && name === 'natural'),
    )
    if (transform.length < field.definition.transform.length) return this.compile({ ...field.definition, transform })
    if (field.name !== '%id' || this.ids !== sequenceIds) return field
    return new Field(plainField('%id as text'), [new EntryAccessor('%id', (subject) => subject.id)])
  }

  path(text: string): string {
    return this.#accessor(checkPathLength(text, this.limits)).name
  }

  builtInsOf(field: FieldDefinition): string[] {
    return this.functions.addedBuiltInsOf(field)
  }

  alias(text: string): string {
    return this.dialect.alias(checkPathLength(text, this.limits))
  }

  #accessor(text: string): Accessor {
    if (!text.startsWith('%')) return this.dialect.path(text)
    checkReservedName(text)
    if (text === '%created') return new EntryAccessor(text, (subject) => subject.created)
    if (text === '%updated') return new EntryAccessor(text, (subject) => subject.updated)
    const operand = (value: Scalar): Scalar =>
      typeof value === 'string' && /^(?:0|[1-9]\d*)$/.test(value) ? (decimal(value) ?? value) : value
    return new EntryAccessor(
      text,
      (subject) => this.ids.toValue(subject.id),
      this.ids === sequenceIds ? operand : undefined,
    )
  }
}

/** Throws INVALID_QUERY unless a name that starts with "%" is one that stands for a part of the entry. */
export function checkReservedName(text: string): void {
  if (RESERVED.includes(text)) return
  if (text === EACH_VALUE)
    throw invalidQuery(`${EACH_VALUE} names each value inside (some path …), and nothing outside it.`)
  const hint = didYouMean(text, RESERVED) || ' For a key that starts with %, write \\%.'
  throw invalidQuery(`${quote(text)} is not one of the reserved names ${RESERVED.join(', ')}.${hint}`)
}
