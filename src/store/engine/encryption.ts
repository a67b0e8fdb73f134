// In an encrypted database, every sealed value except the header and the counters has this payload:
//
//   nonce (12) | AES-256-GCM ciphertext | tag (16)
//
// The bucket's number (4) and the key are the associated data, so a value cannot be moved to another key. The checksum
// is outside the encryption, so that a backup can be verified and restored without the encryption key.

import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  createSecretKey,
  hkdfSync,
  randomBytes,
  scrypt,
} from 'node:crypto'
import { types } from 'node:util'
import { option } from '../../advice.js'
import type { Key } from '../../backends/backend.js'
import { fromKey, numberKey } from '../../backends/keys.js'
import { invalidArgument, SheafError } from '../../errors.js'
import type { Header } from './header.js'
import { checksumSeal, type Seal } from './seal.js'

/** The key of an encrypted database: either 32 bytes, or a passphrase as a non-empty string. */
export type EncryptionKey = Uint8Array | string

const [NONCE_BYTES, TAG_BYTES] = [12, 16]
const SCRYPT = { N: 2 ** 15, r: 8, p: 3, maxmem: 64 << 20 }

/** Validates the option `encryptionKey` and returns a private copy. Throws INVALID_ARGUMENT if it is malformed. */
export function takeKey(key: EncryptionKey | undefined): EncryptionKey | undefined {
  if (key === undefined || (typeof key === 'string' && key !== '')) return key
  if (types.isUint8Array(key) && key.length === 32) return Buffer.from(key)
  throw invalidArgument('encryptionKey must be 32 bytes, or a passphrase as a string.')
}

/**
 * Returns a function that derives a subkey for each purpose. Only a passphrase is salted. A raw key is not, so that it
 * can still decrypt the data if the header is lost.
 */
async function subkeys(key: EncryptionKey, salt: string): Promise<(purpose: string) => Buffer> {
  const master =
    typeof key === 'string'
      ? await new Promise<Buffer>((resolve, reject) =>
          scrypt(key.normalize('NFC'), salt, 32, SCRYPT, (error, bytes) => (error ? reject(error) : resolve(bytes))),
        )
      : key
  return (purpose) => Buffer.from(hkdfSync('sha256', master, '', `sheaf ${purpose}`, 32))
}

/** Returns the `encryption` field for the header of a new database, or undefined if there is no key. */
export async function describeKey(key: EncryptionKey | undefined): Promise<Header['encryption']> {
  if (key === undefined) return undefined
  const salt = randomBytes(16).toString('hex')
  return { salt, check: (await subkeys(key, salt))(`check ${salt}`).toString('hex') }
}

/**
 * Returns the seal for a database's values. Throws WRONG_KEY if the key is wrong or missing, or if a key is given for a
 * database that is not encrypted.
 */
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
  const [secret, hmacKey] = [createSecretKey(subkey('values')), subkey('keys')]
  const associatedData = (bucket: number, key: Key): Buffer => fromKey(numberKey(bucket, 4) + key)
  return {
    encrypts: true,
    blind: (hash) => createHmac('sha256', hmacKey).update(hash).digest().toString('latin1'),
    close(bucket, key, payload) {
      const nonce = randomBytes(NONCE_BYTES)
      const cipher = createCipheriv('aes-256-gcm', secret, nonce).setAAD(associatedData(bucket, key))
      return checksumSeal.close(
        bucket,
        key,
        Buffer.concat([nonce, cipher.update(payload), cipher.final(), cipher.getAuthTag()]),
      )
    },
    open(bucket, key, stored) {
      const sealed = checksumSeal.open(bucket, key, stored)
      if (!sealed || sealed.length < NONCE_BYTES + TAG_BYTES) return undefined
      const decipher = createDecipheriv('aes-256-gcm', secret, sealed.subarray(0, NONCE_BYTES))
        .setAAD(associatedData(bucket, key))
        .setAuthTag(sealed.subarray(-TAG_BYTES))
      try {
        return Buffer.concat([decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()])
      } catch {
        return undefined
      }
    },
  }
}

/**
 * Throws INVALID_ARGUMENT if the database is encrypted and the caller has not allowed plaintext keys. Index keys are
 * not encrypted, so creating an index needs that explicit consent.
 */
export function checkPlaintextKeys(
  { seal, plaintextKeys }: { seal: Seal; plaintextKeys: boolean },
  allowed: boolean | undefined,
  what: string,
): void {
  if (!seal.encrypts || plaintextKeys || allowed === true) return
  throw invalidArgument(
    `${what} would keep its values unencrypted in this encrypted database. To allow that, give ${option({ plaintextKeys: true })}.`,
  )
}
