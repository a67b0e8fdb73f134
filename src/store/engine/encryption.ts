// In an encrypted database, the payload of every sealed value but the header and the counters is:
//
//   nonce (12) | AES-256-GCM ciphertext | tag (16)
//
// The bucket's number (4) and the key are its associated data, so a value cannot be moved. The checksum stays outside, so
// that a backup can be verified and restored without the key.

import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  createSecretKey,
  hkdfSync,
  randomBytes,
  scrypt,
} from 'node:crypto'
import type { Key } from '../../backends/backend.js'
import { fromKey, numberKey } from '../../backends/keys.js'
import { invalidArgument, SheafError } from '../../errors.js'
import type { Header } from './header.js'
import { checksumSeal, type Seal } from './seal.js'

/** 32 bytes, or a passphrase. */
export type EncryptionKey = Uint8Array | string

const [NONCE, TAG] = [12, 16]
const SCRYPT = { N: 2 ** 15, r: 8, p: 3, maxmem: 64 << 20 }

export function takeKey(key: EncryptionKey | undefined): EncryptionKey | undefined {
  if (key === undefined || (typeof key === 'string' && key !== '')) return key
  if (key instanceof Uint8Array && key.length === 32) return Buffer.from(key)
  throw invalidArgument('encryptionKey must be 32 bytes, or a passphrase as a string.')
}

/** Bytes are used without the salt, so that they still open the data if the header is lost. */
async function subkeys(key: EncryptionKey, salt: string): Promise<(purpose: string) => Buffer> {
  const master =
    typeof key === 'string'
      ? await new Promise<Buffer>((resolve, reject) =>
          scrypt(key.normalize('NFC'), salt, 32, SCRYPT, (error, bytes) => (error ? reject(error) : resolve(bytes))),
        )
      : key
  return (purpose) => Buffer.from(hkdfSync('sha256', master, '', `sheaf ${purpose}`, 32))
}

/** What the header of a new database says of its key. */
export async function describeKey(key: EncryptionKey | undefined): Promise<Header['encryption']> {
  if (key === undefined) return undefined
  const salt = randomBytes(16).toString('hex')
  return { salt, check: (await subkeys(key, salt))(`check ${salt}`).toString('hex') }
}

/** WRONG_KEY unless the key is the database's, or there is neither. */
export async function sealOf({ encryption }: Header, key: EncryptionKey | undefined): Promise<Seal> {
  if (!encryption && key === undefined) return checksumSeal
  if (!encryption)
    throw new SheafError(
      'WRONG_KEY',
      'The database is not encrypted. Leave out encryptionKey, or copy its documents into a new one that is.',
    )
  if (key === undefined) throw new SheafError('WRONG_KEY', 'The database is encrypted. Give its encryptionKey.')
  const subkey = await subkeys(key, encryption.salt)
  if (subkey(`check ${encryption.salt}`).toString('hex') !== encryption.check)
    throw new SheafError('WRONG_KEY', 'The encryptionKey is not the one of this database.')
  const [secret, blinding] = [createSecretKey(subkey('values')), subkey('keys')]
  const placeOf = (bucket: number, key: Key): Buffer => fromKey(numberKey(bucket, 4) + key)
  return {
    encrypts: true,
    blind: (hash) => createHmac('sha256', blinding).update(hash).digest().toString('latin1'),
    close(bucket, key, payload) {
      const nonce = randomBytes(NONCE)
      const cipher = createCipheriv('aes-256-gcm', secret, nonce).setAAD(placeOf(bucket, key))
      return checksumSeal.close(
        bucket,
        key,
        Buffer.concat([nonce, cipher.update(payload), cipher.final(), cipher.getAuthTag()]),
      )
    },
    open(bucket, key, stored) {
      const sealed = checksumSeal.open(bucket, key, stored)
      if (!sealed || sealed.length < NONCE + TAG) return undefined
      const decipher = createDecipheriv('aes-256-gcm', secret, sealed.subarray(0, NONCE))
        .setAAD(placeOf(bucket, key))
        .setAuthTag(sealed.subarray(-TAG))
      try {
        return Buffer.concat([decipher.update(sealed.subarray(NONCE, -TAG)), decipher.final()])
      } catch {
        return undefined
      }
    },
  }
}

/** The keys of an index are not encrypted, so making one must be meant. */
export function checkPlaintextKeys(
  { seal, plaintextKeys }: { seal: Seal; plaintextKeys: boolean },
  allowed: boolean | undefined,
  what: string,
): void {
  if (!seal.encrypts || plaintextKeys || allowed === true) return
  throw invalidArgument(
    `${what} would keep its values unencrypted in this encrypted database. To allow that, give plaintextKeys: true.`,
  )
}
