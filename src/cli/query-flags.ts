import type { Command } from 'commander'
import { parseJson, print, where } from '../mod.js'
import { pairs, pathList, readFileOrStdin, toParams, wholeNumber } from './arguments.js'
import { signal, UsageError } from './terminal.js'

export interface QueryFlags {
  file?: string
  param?: [string, string][]
  sort?: string[]
  limit?: number
  skip?: number
  select?: string[]
}

export function withParams(command: Command): Command {
  return command.option('-p, --param <name=value>', 'the value of ?name: JSON, or else a string', pairs)
}

export function withQueryFlags(command: Command): Command {
  return withParams(command).option('--file <file>', 'read the query from a file; - is standard input')
}

export function withWindowFlags(command: Command): Command {
  return withQueryFlags(command)
    .option('-s, --sort <paths>', 'paths to sort by; -path for descending', pathList)
    .option('-n, --limit <n>', 'at most this many', wholeNumber)
    .option('--skip <n>', 'pass over the first n', wholeNumber)
}

export function withSelect(command: Command): Command {
  return command.option('--select <paths>', 'only these paths of each document', pathList)
}

/** Returns the query, from the argument or from --file. Throws UsageError if both are given. */
export async function queryOf(given: string | undefined, { file }: QueryFlags): Promise<string | undefined> {
  if (given !== undefined && file !== undefined) throw new UsageError('Give a query or --file, not both.')
  return asQuery(file === undefined ? given : await readFileOrStdin(file))
}

/** Returns the text of a query that is given either as that, or as a MongoDB-style filter in JSON. */
export function asQuery<T extends string | undefined>(text: T): T | string {
  return text !== undefined && /^\s*\{/.test(text) ? print(where(parseJson(text) as object)) : text
}

export function optionsOf({ param, sort, limit, skip, select }: QueryFlags) {
  return { params: toParams(param), sort, limit, skip, select, signal }
}
