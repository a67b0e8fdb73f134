// The handle option `validate`, which checks each new version with a Standard Schema, such as one of Zod or Valibot.

import type { StandardSchemaV1 } from '@standard-schema/spec'
import { decodeValue } from '../../document/codec.js'
import { escapeStep } from '../../document/path.js'
import type { JsonObject } from '../../document/value.js'
import { invalidArgument, SheafError } from '../../errors.js'
import { NotReady } from '../engine/session.js'
import type { Reviver } from './dates.js'
import type { Prepared } from './prepare.js'

type Outcome = { readonly error: unknown } | 'valid' | Promise<void>

export class Validator {
  readonly #outcomes = new WeakMap<Prepared, Outcome>()

  constructor(
    readonly schema: StandardSchemaV1,
    readonly revive: Reviver | undefined,
  ) {
    if (typeof schema?.['~standard']?.validate !== 'function')
      throw invalidArgument('validate must be a Standard Schema, such as a schema of Zod, Valibot or ArkType.')
  }

  /**
   * Throws SCHEMA_VIOLATION if a document does not fit. While an asynchronous schema is at work, it throws `NotReady`, and
   * must then be called again with the same objects.
   */
  require(docs: readonly Prepared[]): void {
    const waiting: Promise<void>[] = []
    for (const doc of docs) {
      const outcome = this.#outcomes.get(doc) ?? this.#start(doc)
      if (outcome instanceof Promise) waiting.push(outcome)
      else if (outcome !== 'valid') throw outcome.error
    }
    if (waiting.length > 0) throw new NotReady(Promise.all(waiting))
  }

  /** The schema gets its own copy of the document, in the form in which a read would return it. */
  #start(doc: Prepared): Outcome {
    const copy = decodeValue(doc.body) as JsonObject
    const result = this.schema['~standard'].validate(this.revive?.(copy) ?? copy)
    const settle = (outcome: Outcome): void => void this.#outcomes.set(doc, outcome)
    const outcome: Outcome =
      'then' in result
        ? Promise.resolve(result)
            .then((late) => settle(outcomeOf(late)))
            .catch((error) => settle({ error }))
        : outcomeOf(result)
    settle(outcome)
    return outcome
  }
}

function outcomeOf({ issues }: StandardSchemaV1.Result<unknown>): Outcome {
  if (!issues) return 'valid'
  const [first, ...others] = issues
  const keys = (first?.path ?? []).map((step) => (typeof step === 'object' ? step.key : step))
  const path = keys.map((key) => escapeStep(String(key), false)).join('.')
  const reason = first?.message.replace(/\.$/, '') ?? 'it gave no reason'
  const advice = /expected date/i.test(reason)
    ? ' To have a stored time checked as a Date, list its path in "dates".'
    : ''
  const more = others.length > 0 ? ` The error's cause lists all ${issues.length} problems.` : ''
  const message = `The document does not pass validate${path && ` at ${path}`}: ${reason}.${advice}${more}`
  return { error: new SheafError('SCHEMA_VIOLATION', message, { path, cause: issues }) }
}
