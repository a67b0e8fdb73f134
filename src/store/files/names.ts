// The paths of a `files:` database:
//
//   COLLECTION/ID.json       COLLECTION/.collection.json       @TENANT/COLLECTION/…
//
// A name is written in lower case, with any byte outside a-z, 0-9, "-" and "_" as %xx. If it had capitals, "~" and a mask of
// their places follow, in hex. So no name escapes its folder or meets another where case does not count. An id of more than
// 200 characters goes on in a folder whose name ends in "+".

import { SheafError } from '../../errors.js'
import { keyToText, textToKey } from '../../index/key-encoding.js'
import { Address } from '../catalog/record.js'

export const DEFINITION = '.collection.json'
const LONGEST_PART = 200
const LONGEST_ID = 2000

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

/** A name that a person has typed is taken as it stands. */
function decodeName(text: string): string {
  const [, spelled, mask = '0'] = /^(.*?)(?:~([\da-f]+))?$/s.exec(text)!
  const bytes = textToKey(spelled!).replace(/%([\da-f]{2})/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
  const name = keyToText(
    bytes.replace(/[a-z]/g, (letter, at) => ((BigInt(`0x${mask}`) >> BigInt(at)) & 1n ? letter.toUpperCase() : letter)),
  )
  return encodeName(name) === text ? name : text
}

function within(text: string, most: number, what: string): string {
  if (text.length <= most) return text
  throw new SheafError(
    'LIMIT_EXCEEDED',
    `${what} is too long for the name of a file. Choose a shorter one, or another backend.`,
  )
}

export function folderOf({ tenant, name }: Address): string {
  const part = (text: string): string => within(encodeName(text), 250, 'The name of the collection or tenant')
  return `${tenant === undefined ? '' : `@${part(tenant)}/`}${part(name)}/`
}

export function fileOf(id: string): string {
  return `${within(encodeName(id), LONGEST_ID, 'The id')
    .match(new RegExp(`.{1,${LONGEST_PART}}`, 'g'))!
    .join('+/')}.json`
}

/** Without `id`, it is the collection's definition. Undefined for a path that has no place in the layout. */
export function parsePath(path: string): { address: Address; id?: string } | undefined {
  const [, tenant, name, file] = /^(?:@([^/]+)\/)?([^/@][^/]*)\/((?:[^/]+\+\/)*[^/]+)$/.exec(path) ?? []
  if (name === undefined) return undefined
  const address = new Address(tenant && decodeName(tenant), decodeName(name))
  return file === DEFINITION
    ? { address }
    : { address, id: decodeName(file!.replaceAll('+/', '').slice(0, -'.json'.length)) }
}
