import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto'
import { invalidArgument } from '../errors.js'
import type { Database } from '../mod.js'

const [NONCE, TAG] = [12, 16]

/**
 * Encrypts the cursors of named queries. A cursor holds the values that its last row sorts by, and those may be fields
 * that the query's `select` hides. The key comes from the database, so a cursor works in any process that serves it.
 */
export class CursorSeal {
  #key: Promise<Buffer> | undefined

  constructor(readonly db: Database) {}

  async seal(cursor: string): Promise<string> {
    const nonce = randomBytes(NONCE)
    const cipher = createCipheriv('aes-256-gcm', await this.#load(), nonce)
    return Buffer.concat([nonce, cipher.update(cursor, 'base64url'), cipher.final(), cipher.getAuthTag()]).toString(
      'base64url',
    )
  }

  /** Decrypts a cursor. Throws INVALID_ARGUMENT if it was not sealed with this database's key. */
  async open(sealed: unknown): Promise<string> {
    const key = await this.#load()
    try {
      const bytes = Buffer.from(typeof sealed === 'string' ? sealed : '', 'base64url')
      const decipher = createDecipheriv('aes-256-gcm', key, bytes.subarray(0, NONCE), {
        authTagLength: TAG,
      }).setAuthTag(bytes.subarray(-TAG))
      return Buffer.concat([decipher.update(bytes.subarray(NONCE, -TAG)), decipher.final()]).toString('base64url')
    } catch {
      throw invalidArgument(
        '"after" is not a cursor of this query. Pass the "next" of a page with the same query and params.',
      )
    }
  }

  #load(): Promise<Buffer> {
    this.#key ??= this.db.secret().then(
      (secret) => Buffer.from(hkdfSync('sha256', secret, '', 'sheaf cursors', 32)),
      (error) => {
        this.#key = undefined
        throw error
      },
    )
    return this.#key
  }
}
