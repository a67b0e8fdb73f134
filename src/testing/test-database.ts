import { type Database, type OpenOptions, open } from '../mod.js'

export interface TestDatabaseOptions extends OpenOptions {
  /** Documents to start with, by collection. */
  readonly documents?: Readonly<Record<string, Iterable<object>>>
}

/** A new database in memory, with every feature. It shares nothing with any other, and need not be closed. */
export async function testDatabase({ documents = {}, ...options }: TestDatabaseOptions = {}): Promise<Database> {
  const db = await open('memory:', options)
  for (const [name, docs] of Object.entries(documents)) await db.collection(name).insertMany(docs)
  return db
}
