import type { Command } from 'commander'
import { harmless } from '../../transfer/write/terminal-text.js'
import { pairs, pathList, toParams, wholeNumber } from '../arguments.js'
import { type CommonFlags, command, withCollection } from '../database.js'
import { formatOption, type OutputFlags, printEntries, printLine } from '../output.js'
import { print, signal } from '../terminal.js'

interface QueryFlags extends CommonFlags, OutputFlags {
  param?: [string, string][]
  sort?: string[]
  limit?: number
  select?: string[]
  count?: boolean
  explain?: boolean
}

export function addQueryCommands(program: Command): void {
  command(
    program,
    'query <location> <collection> [query]',
    'print the documents that match',
    "sheaf query ./data people '(gte age ?n)' --param n=30 --sort -age --limit 10",
  )
    .option('-p, --param <name=value>', 'the value of ?name; JSON, or else a string', pairs)
    .option('-s, --sort <paths>', 'paths to sort by; -path for descending', pathList)
    .option('-n, --limit <n>', 'at most this many', wholeNumber)
    .option('--select <paths>', 'only these paths of each document', pathList)
    .addOption(formatOption())
    .option('--count', 'print only how many match')
    .option('--explain', 'print the plan and what it read')
    .action((location: string, name: string, query: string | undefined, flags: QueryFlags) =>
      withCollection(location, name, flags, 'read', async (collection) => {
        const { sort, limit, select, count } = flags
        const options = { params: toParams(flags.param), sort, limit, select, signal }
        if (flags.explain)
          await print(`${harmless((await collection.explain(query, { ...options, count })).text, '\n')}\n`)
        else if (count) await printLine(String(await collection.count(query, options)))
        else await printEntries(collection.iterate(query, options), flags)
      }),
    )
}
