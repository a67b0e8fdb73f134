import { createReadStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { invalidArgument } from './errors.js'

const SQLITE = 'SQLite format 3\0'

/** A backup or an export replaces its target, which a slip of the hand can make the database itself. */
export async function checkReplaceable(path: string): Promise<void> {
  if (!(await stat(path).catch(() => undefined))?.isFile()) return
  const start = await buffer(createReadStream(path, { end: SQLITE.length - 1 })).catch(() => undefined)
  if (start?.toString('latin1') === SQLITE)
    throw invalidArgument(`${path} is a database, and would be lost. Name another file.`)
}
