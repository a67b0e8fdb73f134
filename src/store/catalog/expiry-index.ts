import type { FieldDefinition } from '../../index/definition.js'

/** The reserved name of the index of expiry times. */
export const EXPIRY_INDEX = '%expires'

export function expiryField(path: string): FieldDefinition {
  return { name: EXPIRY_INDEX, paths: [path], transform: ['date'] }
}
