import type { Command } from 'commander'
import { wholeNumber } from '../arguments.js'
import { type CommonFlags, command, withCollection } from '../database.js'
import { formatOption, type OutputFlags, printRows } from '../output.js'
import { withProgress } from '../progress.js'
import { counted, note } from '../terminal.js'
import { notFound } from './documents.js'

type PruneFlags = CommonFlags & { keep?: number; before?: string }

export function addHistoryCommands(program: Command): void {
  const history = program.command('history').description('list, bring back and prune the versions of documents')

  command(
    history,
    'list <location> <collection> <id>',
    'print the versions, oldest first',
    'sheaf history list ./data notes 7',
  )
    .addOption(formatOption())
    .action((location: string, name: string, id: string, flags: CommonFlags & OutputFlags) =>
      withCollection(location, name, flags, 'read', async (collection) => {
        const versions = await collection.history.list(id)
        if (versions.length === 0) throw notFound(name, id)
        await printRows(versions, flags)
      }),
    )

  command(
    history,
    'revert <location> <collection> <id>',
    'make an earlier version the current one',
    'sheaf history revert ./data notes 7 2',
  )
    .argument('<version>', 'its number', wholeNumber)
    .action((location: string, name: string, id: string, version: number, flags: CommonFlags) =>
      withCollection(location, name, flags, 'write', (collection) => collection.history.revert(id, version)),
    )

  command(
    history,
    'prune <location> <collection> [id]',
    'remove old versions',
    'sheaf history prune ./data notes --keep 10',
  )
    .option('--keep <n>', 'at most this many of each document', wholeNumber)
    .option('--before <time>', 'remove those made before this ISO 8601 time')
    .action((location: string, name: string, id: string | undefined, flags: PruneFlags) =>
      withCollection(location, name, flags, 'write', async (collection) => {
        const { keep, before } = flags
        note(
          `Removed ${counted(await withProgress((job) => collection.history.prune({ keep, before, id, ...job })), 'version')}.`,
        )
      }),
    )
}
