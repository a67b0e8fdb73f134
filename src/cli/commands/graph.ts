import type { Command } from 'commander'
import { quote } from '../../errors.js'
import { SheafError, stringifyJson } from '../../mod.js'
import { wholeNumber } from '../arguments.js'
import { type CommonFlags, command, withCollection } from '../database.js'
import { formatOption, type OutputFlags, printLine, printRows } from '../output.js'
import { signal } from '../terminal.js'

export function addGraphCommands(program: Command): void {
  const graph = program.command('graph').description('look things up across the documents of a JSON-LD collection')

  command(
    graph,
    'node <location> <collection> <iri>',
    'print all that is said of a node',
    'sheaf graph node ./data vocabulary schema:Book',
  )
    .addOption(formatOption())
    .action((location: string, name: string, iri: string, flags: CommonFlags & OutputFlags) =>
      withCollection(location, name, flags, 'read', async (collection) => {
        const node = await collection.graph.node(iri, { signal })
        if (!node) throw new SheafError('NOT_FOUND', `Nothing is said of ${quote(iri)} in ${quote(name)}.`)
        await printRows(node.statements, flags)
      }),
    )

  command(
    graph,
    'follow <location> <collection> <iri> <path>',
    'print the values that a path leads to',
    "sheaf graph follow ./data vocabulary schema:CreativeWork '^rdfs:subClassOf+'",
  )
    .option('-n, --limit <n>', 'at most this many', wholeNumber)
    .action((location: string, name: string, iri: string, path: string, flags: CommonFlags & { limit?: number }) =>
      withCollection(location, name, flags, 'read', async (collection) => {
        for (const value of await collection.graph.follow(iri, path, { limit: flags.limit, signal })) {
          await printLine(typeof value === 'string' ? value : stringifyJson(value))
        }
      }),
    )
}
