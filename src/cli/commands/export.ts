import { type Command, Option } from 'commander'
import { nquadOf } from '../../transfer/write/nquads.js'
import { type CommonFlags, command, withCollection } from '../database.js'
import { printEntries } from '../output.js'
import { print, signal } from '../terminal.js'

export function addExportCommand(program: Command): void {
  command(
    program,
    'export <location> <collection>',
    'print every document',
    'sheaf export ./data things --format nquads',
  )
    .addOption(new Option('-f, --format <format>').choices(['jsonl', 'nquads']))
    .action((location: string, name: string, flags: CommonFlags & { format?: string }) =>
      withCollection(location, name, flags, 'read', async (collection) => {
        if (flags.format === 'nquads') for await (const quad of collection.graph.match()) await print(nquadOf(quad))
        else await printEntries(collection.iterate(undefined, { signal }), { format: 'jsonl' })
      }),
    )
}
