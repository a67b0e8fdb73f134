import type { Command } from 'commander'
import { quote } from '../../errors.js'
import { toParams } from '../arguments.js'
import { type CommonFlags, command, withCollection } from '../database.js'
import { printValue } from '../output.js'
import { type QueryFlags, queryOf, withQueryFlags } from '../query-flags.js'
import { note, signal } from '../terminal.js'

export function addWatchCommand(program: Command): void {
  withQueryFlags(
    command(
      program,
      'watch <location> <collection> [query]',
      'print the changes that others make, until Ctrl-C',
      "sheaf watch sqlite:data.db orders '(gt total 100)'",
    ),
  )
    .option('--since <position>', 'resume after the change with this position')
    .action(
      async (
        location: string,
        name: string,
        text: string | undefined,
        flags: CommonFlags & QueryFlags & { since?: string },
      ) => {
        const query = await queryOf(text, flags)
        await withCollection(location, name, flags, 'read', async (collection) => {
          const changes = collection.watch(query, { params: toParams(flags.param), since: flags.since, signal })
          note(`Watching ${quote(name)}.`)
          // The timer keeps the process alive, since a watch alone may not.
          const alive = setInterval(() => {}, 60_000)
          try {
            for await (const change of changes) await printValue(change)
          } finally {
            clearInterval(alive)
          }
        })
      },
    )
}
