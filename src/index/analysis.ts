import { openOption, option, Placeholder } from '../advice.js'
import { exactInteger } from '../document/number.js'
import { countSteps } from '../document/step-meter.js'
import type { Scalar } from '../document/value.js'
import { didYouMean, invalidArgument, kindOf, messageOf, quote, SheafError } from '../errors.js'
import type { FieldDefinition } from './definition.js'
import { STEMMED_LANGUAGES, stemmerFor } from './stemmers.js'
import { text, textOfQuery } from './text-tokenizer.js'
import { type Tokenizer, tokenizers } from './tokenizers.js'
import { natural, type Transformer, transformers } from './transformers.js'

type Kind = 'tokenizer' | 'transformer'

/**
 * The versions of everything besides the documents that an index's keys depend on, keyed by "unicode", "icu" or "kind:name".
 */
export type Versions = Readonly<Record<string, string>>

/** The tokenizer and the transformers of one field. */
export interface Analysis {
  /** Tokenizes a value, and then transforms each token. */
  analyse(value: Scalar): Scalar[]
  /** Splits the operand of a query into tokens. */
  tokenize(value: Scalar): Scalar[]
  transform(value: Scalar): Scalar
  /** If the field has a built-in stemmer, this transforms a token without it, as suits a part of a word. */
  readonly transformUnstemmed?: (value: Scalar) => Scalar
}

const BUILT_IN = { tokenizer: tokenizers, transformer: transformers }
/** The built-in functions whose results follow the Unicode tables of the running Node. */
const UNICODE_DEPENDENT = ['tokenizer:words', 'transformer:lower', 'transformer:fold', 'transformer:soundex']

/** The built-in functions that were added after the first release. A user's function with the same name wins over them. */
const ADDED = new Map<string, Tokenizer | Transformer>([
  ['tokenizer:text', text],
  ['transformer:natural', Object.assign(natural, { version: 'built-in 1' })],
  ...STEMMED_LANGUAGES.map((language) => [`transformer:stem:${language}`, stemmerFor(language)] as const),
])

/** The tokenizers and transformers of one open database. */
export class Functions {
  readonly #all = new Map(ADDED)

  constructor(own: { tokenizer?: Record<string, Tokenizer>; transformer?: Record<string, Transformer> } = {}) {
    for (const kind of ['tokenizer', 'transformer'] as const) {
      for (const [name, fn] of Object.entries(BUILT_IN[kind])) this.#all.set(`${kind}:${name}`, fn)
      if (typeof (own[kind] ?? {}) !== 'object') throw invalidArgument(`${kind}s must be an object of named functions.`)
      for (const [name, fn] of Object.entries(own[kind] ?? {})) {
        const what = `The ${kind} ${quote(name)}`
        if (Object.hasOwn(BUILT_IN[kind], name)) throw invalidArgument(`${what} is built in. Give yours another name.`)
        if (typeof fn !== 'function') throw invalidArgument(`${what} must be a function, not ${kindOf(fn)}.`)
        this.#all.set(`${kind}:${name}`, fn)
      }
    }
  }

  /** Returns whether a name such as "transformer:natural" means an added built-in function, and not the user's. */
  isBuiltIn(id: string): boolean {
    return ADDED.has(id) && this.#all.get(id) === ADDED.get(id)
  }

  addedBuiltInsOf(field: FieldDefinition): string[] {
    return functionsOf(field).filter((id) => this.isBuiltIn(id))
  }

  /** Returns the error for the first function that the fields name and `open` was not given, if there is one. */
  missing(fields: readonly FieldDefinition[]): SheafError | undefined {
    const id = fields.flatMap((field) =>
      functionsOf(field).filter((id) => !this.#all.has(id) || (this.isBuiltIn(id) && !field.builtIns?.includes(id))),
    )[0]
    if (id === undefined) return undefined
    const kind = id.slice(0, id.indexOf(':'))
    const name = id.slice(kind.length + 1)
    const known = [...this.#all.keys()]
      .filter((other) => other.startsWith(kind) && other !== id)
      .map((other) => other.slice(kind.length + 1))
    if (kind === 'transformer' && name.startsWith('stem:'))
      return new SheafError(
        'MISSING_FUNCTION',
        `There is no stemmer ${quote(name)}. The languages are ${STEMMED_LANGUAGES.join(', ')}.`,
      )
    const message = `This needs the ${kind} ${quote(name)}. Give it with ${openOption({ [`${kind}s`]: { [name]: new Placeholder('yourFunction') } })}, or drop the index with ${option({ forget: true })}.`
    return new SheafError('MISSING_FUNCTION', message + didYouMean(name, known))
  }

  /** Returns the current versions of what the fields depend on. A user's function is assumed to depend on Unicode. */
  versionsOf(fields: readonly FieldDefinition[]): Versions {
    const ids = fields.flatMap(functionsOf).flatMap((id) => {
      const [kind, name] = id.split(':') as [Kind, string]
      if (this.isBuiltIn(id)) return kind === 'tokenizer' ? ['unicode', 'icu', id] : [id]
      if (!Object.hasOwn(BUILT_IN[kind], name)) return ['unicode', id]
      return UNICODE_DEPENDENT.includes(id) ? ['unicode'] : []
    })
    return Object.fromEntries(ids.map((id) => [id, this.#version(id) ?? '']))
  }

  /** Returns true if any of these versions is not the current one. A function that `open` was not given is skipped. */
  differs(versions: Versions): boolean {
    return Object.entries(versions).some(([id, version]) => (this.#version(id) ?? version) !== version)
  }

  #version(id: string): string | undefined {
    if (id === 'unicode' || id === 'icu') return process.versions[id] ?? ''
    return this.#all.has(id) ? String(this.#all.get(id)!.version ?? '') : undefined
  }

  /**
   * Returns the analysis of a field, or undefined if its values are compared as they are. Throws MISSING_FUNCTION if
   * `open` was not given one of its functions.
   */
  analysisOf(field: FieldDefinition): Analysis | undefined {
    if (functionsOf(field).length === 0) return undefined
    const missing = this.missing([field])
    if (missing) throw missing
    const split = field.tokenizer && (this.#all.get(`tokenizer:${field.tokenizer}`) as Tokenizer)
    const steps = field.transform.map((name) => [name, this.#all.get(`transformer:${name}`) as Transformer] as const)
    const splitter =
      (tokenizer: typeof split) =>
      (value: Scalar): Scalar[] =>
        tokenizer && typeof value === 'string' ? callTokenizer(field.tokenizer!, tokenizer, value) : [value]
    const chain =
      (chosen: typeof steps) =>
      (value: Scalar): Scalar => {
        let result = value
        for (let at = 0; at < chosen.length && result !== null; at++)
          result = callTransformer(chosen[at]![0], chosen[at]![1], result)
        return result
      }
    const [tokensOf, transform] = [splitter(split), chain(steps)]
    const analyse = (value: Scalar): Scalar[] => {
      if (typeof value === 'string') countSteps(value.length >> 2)
      return tokensOf(value).map(transform)
    }
    const unstemmed = steps.filter(([name]) => !(name.startsWith('stem:') && this.isBuiltIn(`transformer:${name}`)))
    const transformUnstemmed = unstemmed.length < steps.length ? chain(unstemmed) : undefined
    return { tokenize: splitter(split === text ? textOfQuery : split), transform, analyse, transformUnstemmed }
  }
}

function functionsOf({ tokenizer, transform }: FieldDefinition): string[] {
  return [
    ...(tokenizer === undefined ? [] : [`tokenizer:${tokenizer}`]),
    ...transform.map((name) => `transformer:${name}`),
  ]
}

function callTokenizer(name: string, tokenizer: Tokenizer, text: string): Scalar[] {
  try {
    const tokens = tokenizer(text)
    if (typeof tokens === 'string') throw new TypeError('it gave one string, not a list')
    return Array.from(tokens).map(checkResult)
  } catch (cause) {
    throw failure('tokenizer', name, text, cause)
  }
}

function callTransformer(name: string, transformer: Transformer, value: Exclude<Scalar, null>): Scalar {
  try {
    const result = transformer(value)
    return result === undefined ? value : checkResult(result)
  } catch (cause) {
    throw failure('transformer', name, value, cause)
  }
}

function checkResult(value: unknown): Scalar {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return value
  if (typeof value === 'number' && Number.isFinite(value)) return value + 0
  const integer = typeof value === 'bigint' ? exactInteger(value) : undefined
  if (integer !== undefined) return integer
  throw new TypeError(`it gave ${typeof value === 'number' ? value : kindOf(value)}, which cannot be indexed`)
}

function failure(kind: Kind, name: string, value: Scalar, cause: unknown): SheafError {
  const message = `The ${kind} ${quote(name)} failed on ${quote(String(value))}: ${messageOf(cause)}.`
  return new SheafError('INVALID_ARGUMENT', message, { cause })
}
