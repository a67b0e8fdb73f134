import { type Database, type OpenOptions, open } from '../mod.js'

/** The options of `testDatabase`: those of `open`, and the documents to start with. */
export interface TestDatabaseOptions extends OpenOptions {
  /** The documents to insert, by the name of their collection. Those collections get hash ids. By default the database is empty. */
  readonly documents?: Readonly<Record<string, Iterable<object>>>
}

/**
 * Opens a new database in memory, with every feature. It shares nothing with any other, and need not be closed. Throws
 * the errors of `open` and `insertMany`.
 *
 * @example
 * ```ts
 * const db = await testDatabase({ documents: { users: [{ name: 'Ada' }] } })
 * await db.collection('users').count() // → 1
 * ```
 */
export async function testDatabase({ documents = {}, ...options }: TestDatabaseOptions = {}): Promise<Database> {
  const db = await open('memory:', options)
  for (const [name, docs] of Object.entries(documents)) await db.collection(name).insertMany(docs)
  return db
}
