import type { Command } from 'commander'
import { quote } from '../../errors.js'
import { type IdFlags, idOption, withIdFlags } from '../arguments.js'
import { confirm } from '../confirm.js'
import { type CommonFlags, command, requireCollection, withDatabase } from '../database.js'
import { type JsonLdFlags, jsonLdOptions, withJsonLdFlags } from '../jsonld-flags.js'
import { formatOption, type OutputFlags, printRows } from '../output.js'
import { counted, note } from '../terminal.js'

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
        'sheaf create ./data orders --id ulid',
      ),
    ),
  ).action((location: string, name: string, flags: CommonFlags & IdFlags & JsonLdFlags) =>
    withDatabase(location, flags, 'create', async (db) => {
      await db.createCollection(name, { id: idOption(flags), ...(await jsonLdOptions(db, name, flags)) })
      note(`The collection ${quote(name)} is ready.`)
    }),
  )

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
