import type { Command } from 'commander'
import { type CommonFlags, command, withDatabase } from '../database.js'
import { formatOption, type OutputFlags, printRows } from '../output.js'

export function addCollectionCommands(program: Command): void {
  command(program, 'collections <location>', 'list the collections', 'sheaf collections ./data')
    .addOption(formatOption())
    .action((location: string, flags: CommonFlags & OutputFlags) =>
      withDatabase(location, flags, 'read', async (db) => printRows(await db.collections(), flags)),
    )
}
