// The catalog's "secret" key holds 32 random bytes in hex, generated on first use. No stored data depends on them.

import { randomBytes } from 'node:crypto'
import type { RootSession } from '../engine/root-session.js'
import { reading } from '../engine/session.js'
import { catalogOf } from './catalog.js'

const SECRET_KEY = 'secret'

/**
 * Returns the secret that all processes of a database share, and creates it if needed. If the database is read-only and
 * has none, returns a new one without storing it.
 */
export async function secretOf(session: RootSession): Promise<string> {
  const catalog = catalogOf(session.context)
  const stored = await reading(session, (view) => catalog.get<string>(view, SECRET_KEY))
  const fresh = randomBytes(32).toString('hex')
  if (stored !== undefined || session.readOnly) return stored ?? fresh
  return session.write(async (draft) => {
    const earlier = await catalog.get<string>(draft, SECRET_KEY)
    if (earlier === undefined) catalog.put(draft, SECRET_KEY, fresh)
    return earlier ?? fresh
  })
}
