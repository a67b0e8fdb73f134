import type { Command } from 'commander'
import { quote } from '../../errors.js'
import { type IdFlags, idOption, readDocument, wholeNumber, withIdFlags } from '../arguments.js'
import { confirm } from '../confirm.js'
import { type CommonFlags, command, requireCollection, withDatabase } from '../database.js'
import { type JsonLdFlags, jsonLdOptions, withJsonLdFlags } from '../jsonld-flags.js'
import { formatOption, type OutputFlags, printRows } from '../output.js'
import { counted, note, UsageError } from '../terminal.js'

interface CreateFlags extends CommonFlags, IdFlags, JsonLdFlags {
  history?: boolean
  changes?: boolean
  expires?: string | false
  expiresAfter?: number
  keepChanges?: number
  schema?: string | false
  metadata?: string
  yes?: boolean
}

/** Reads the JSON that a flag gives. Returns null for the flag's --no- form, which removes the setting. */
const objectOf = async (flag: string | false | undefined): Promise<object | null | undefined> =>
  typeof flag === 'string' ? readDocument(flag) : flag === false ? null : undefined

export function addCollectionCommands(program: Command): void {
  command(program, 'collections <location>', 'list the collections', 'sheaf collections ./data')
    .addOption(formatOption())
    .action((location: string, flags: CommonFlags & OutputFlags) =>
      withDatabase(location, flags, 'read', async (db) => printRows(await db.collections(), flags)),
    )

  withJsonLdFlags(
    withIdFlags(
      command(
        program,
        'create <location> <collection>',
        'make a collection, or change its settings',
        'sheaf create ./data orders --id ulid --history --schema order.schema.json',
      ),
    ),
  )
    .option('--history', 'keep every version of each document')
    .option('--no-history', 'turn history off, and discard the versions')
    .option('--changes', 'log changes, for watch')
    .option('--no-changes', 'turn the log of changes off')
    .option('--keep-changes <n>', 'log changes, and keep this many for watchers that resume', wholeNumber)
    .option('--expires <path>', 'the path of the time at which a document expires')
    .option('--expires-after <ms>', 'expire this long after the time at --expires, such as %updated', wholeNumber)
    .option('--no-expires', 'let no more documents expire')
    .option('--schema <file>', 'a JSON Schema that every document must fit, as a file or as JSON')
    .option('--no-schema', 'remove the schema')
    .option('--metadata <file>', 'anything that describes the collection, as a file or as JSON')
    .option('-y, --yes', 'do not ask before discarding history')
    .action(async (location: string, name: string, flags: CreateFlags) => {
      const { history, keepChanges: keep, expires: path, expiresAfter: after } = flags
      if (after !== undefined && typeof path !== 'string')
        throw new UsageError('--expires-after needs --expires, as in --expires %updated.')
      if (keep !== undefined && flags.changes === false)
        throw new UsageError('Give either --keep-changes or --no-changes.')
      const changes = keep === undefined ? flags.changes : { keep }
      const expires = after === undefined ? path : { path: path as string, after }
      const [schema, metadata] = [await objectOf(flags.schema), await objectOf(flags.metadata)]
      if (history === false) await confirm(`discard the history of ${quote(name)}`, flags)
      await withDatabase(location, flags, 'create', async (db) => {
        const settings = { history, changes, schema, metadata, expires: expires === false ? null : expires }
        await db.createCollection(name, { id: idOption(flags), ...settings, ...(await jsonLdOptions(db, name, flags)) })
        note(`The collection ${quote(name)} is ready.`)
      })
    })

  command(
    program,
    'rename <location> <collection> <name>',
    'rename a collection',
    'sheaf rename ./data people staff',
  ).action((location: string, from: string, to: string, flags: CommonFlags) =>
    withDatabase(location, flags, 'write', async (db) => {
      await requireCollection(db, from)
      await db.renameCollection(from, to)
    }),
  )

  for (const [verb, description] of [
    ['clear', 'delete every document, and keep the indexes'],
    ['drop', 'remove a collection'],
  ] as const) {
    command(program, `${verb} <location> <collection>`, description, `sheaf ${verb} ./data drafts --yes`)
      .option('-y, --yes', 'do not ask')
      .action((location: string, name: string, flags: CommonFlags & { yes?: boolean }) =>
        withDatabase(location, flags, 'write', async (db) => {
          const documents = counted((await requireCollection(db, name)).count, 'document')
          await confirm(`${verb} ${quote(name)}, with its ${documents}`, flags)
          await (verb === 'drop' ? db.dropCollection(name) : db.collection(name).clear())
          note(`Deleted ${documents}. The space comes back with sheaf vacuum.`)
        }),
      )
  }
}
