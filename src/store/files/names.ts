// The paths of a `files:` database:
//
//   COLLECTION/ID.json       COLLECTION/.collection.json       @TENANT/COLLECTION/…
//
// A name is written in lower case, with any byte outside a-z, 0-9, "-" and "_" as %xx. If it had capitals, "~" and a mask of
// their places follow, in hex. So no name escapes its folder, or collides with another on a file system that ignores
// case. An id of more than 200 characters is cut into parts, and each but the last is a folder whose name ends in "+".

import { SheafError } from '../../errors.js'
import { keyToText, textToKey } from '../../index/key-encoding.js'
import { Address } from '../catalog/record.js'

export const DEFINITION_FILE = '.collection.json'
const MAX_PART_LENGTH = 200
const MAX_ID_LENGTH = 2000

function encodeName(name: string): string {
  const bytes = textToKey(name)
  const hex = (byte: string): string => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`
  const text = bytes
    .replace(/^-|[^\w-]/g, hex)
    .toLowerCase()
    .replace(/^(?=(?:con|prn|aux|nul|com\d|lpt\d)$)./, hex)
  const mask = /[A-Z]/.test(bytes)
    ? BigInt(
        `0b${Array.from(bytes, (byte) => Number(/[A-Z]/.test(byte)))
          .reverse()
          .join('')}`,
      )
    : undefined
  return mask === undefined ? text : `${text}~${mask.toString(16)}`
}

/**
 * Decodes the name of a file or folder. One that `encodeName` would not have written was typed by a person, and is
 * returned as it is.
 */
function decodeName(text: string): string {
  const [, spelled, mask = '0'] = /^(.*?)(?:~([\da-f]+))?$/s.exec(text)!
  const bytes = textToKey(spelled!).replace(/%([\da-f]{2})/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
  const name = keyToText(
    bytes.replace(/[a-z]/g, (letter, at) => ((BigInt(`0x${mask}`) >> BigInt(at)) & 1n ? letter.toUpperCase() : letter)),
  )
  return encodeName(name) === text ? name : text
}

function checkLength(text: string, most: number, what: string): string {
  if (text.length <= most) return text
  throw new SheafError(
    'LIMIT_EXCEEDED',
    `${what} is too long for the name of a file. Choose a shorter one, or another backend.`,
  )
}

/** Returns the path of a collection's folder, with a final "/". Throws LIMIT_EXCEEDED if a name is too long. */
export function folderOf({ tenant, name }: Address): string {
  const part = (text: string): string => checkLength(encodeName(text), 250, 'The name of the collection or tenant')
  return `${tenant === undefined ? '' : `@${part(tenant)}/`}${part(name)}/`
}

/**
 * Returns the path of a document's file within its collection's folder. Throws LIMIT_EXCEEDED if the id is too long.
 */
export function fileOf(id: string): string {
  return `${checkLength(encodeName(id), MAX_ID_LENGTH, 'The id')
    .match(new RegExp(`.{1,${MAX_PART_LENGTH}}`, 'g'))!
    .join('+/')}.json`
}

/**
 * Returns the collection and the document id that a path names. A collection's definition file has no `id`. Returns
 * undefined for a path that has no place in the layout.
 */
export function parsePath(path: string): { address: Address; id?: string } | undefined {
  const [, tenant, name, file] = /^(?:@([^/]+)\/)?([^/@][^/]*)\/((?:[^/]+\+\/)*[^/]+)$/.exec(path) ?? []
  if (name === undefined) return undefined
  const address = new Address(tenant && decodeName(tenant), decodeName(name))
  return file === DEFINITION_FILE
    ? { address }
    : { address, id: decodeName(file!.replaceAll('+/', '').slice(0, -'.json'.length)) }
}
