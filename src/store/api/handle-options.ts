import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { JsonObject } from '../../document/value.js'
import { checkOptions } from '../../errors.js'
import type { PathHint } from '../../query/typed-path.js'
import { type Reviver, reviverOf } from '../documents/dates.js'
import type { DocumentRecord } from '../documents/record.js'
import { Validator } from '../documents/validator.js'
import type { AllLimits } from '../engine/limits.js'

/** The options of `collection`. They are not stored, and apply only to the handle that it returns. */
export interface HandleOptions<T = unknown> {
  /**
   * The paths whose ISO 8601 strings are given back as Dates, wherever the handle gives you a document. Any other value
   * there stays as it is.
   */
  readonly dates?: readonly PathHint<NoInfer<T>>[]
  /**
   * A Standard Schema, such as one of Zod, that every document written through the handle must pass, or the write fails
   * with SCHEMA_VIOLATION. It only checks: its defaults and transformations are not stored.
   */
  readonly validate?: StandardSchemaV1<T, unknown>
}

/** The compiled options of a handle. */
export class HandleRules {
  static readonly NONE = new HandleRules(undefined, undefined)

  private constructor(
    readonly revive: Reviver | undefined,
    readonly validator: Validator | undefined,
  ) {}

  static of(options: HandleOptions, limits: AllLimits): HandleRules {
    checkOptions(options, ['dates', 'validate'], 'collection')
    const revive = options.dates === undefined ? undefined : reviverOf(options.dates, limits)
    return new HandleRules(revive, options.validate === undefined ? undefined : new Validator(options.validate, revive))
  }

  /** Returns a record's document for the caller. The record's own is never given Dates, since a query may still read it. */
  docOf(record: DocumentRecord): JsonObject {
    return this.revive ? this.revive(record.copy()) : record.doc
  }
}
