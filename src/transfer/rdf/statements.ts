import type { Place } from '../read/record.js'

/** An IRI, a blank node as "_:label", or a literal. */
export type Term = string | readonly [text: string, datatype: string, language: string]
export type Statement = readonly [predicate: string, object: Term]

/** Statements with one subject, in one graph. The default graph has the empty name. */
export interface Description extends Place {
  readonly graph: string
  readonly subject: string
  readonly statements: Statement[]
  /** The length of its terms. */
  bytes: number
}

export const isBlank = (term: Term): term is string => typeof term === 'string' && term.startsWith('_:')

export const nodeKey = (graph: string, subject: string): string => `${graph} ${subject}`
