import { Option } from 'commander'
import { type Entry, type JsonObject, parseJson, stringifyJson } from '../mod.js'
import { cellsOf } from '../transfer/write/cells.js'
import { writeTable } from '../transfer/write/table.js'
import { harmless } from '../transfer/write/terminal-text.js'
import { print, styled } from './terminal.js'

export interface OutputFlags {
  format?: 'table' | 'jsonl'
}

export function formatOption(): Option {
  return new Option('-f, --format <format>', 'a table on a terminal, otherwise jsonl').choices(['table', 'jsonl'])
}

/** Gives the number of entries. */
export async function printEntries(
  entries: AsyncIterable<Entry> | Iterable<Entry>,
  flags: OutputFlags,
): Promise<number> {
  let count = 0
  async function* rows(): AsyncGenerator<Map<string, JsonObject[string]>> {
    for await (const { id, doc } of entries) {
      count++
      yield cellsOf(doc as JsonObject, '', new Map(id === '' ? [] : [['%id', id]]))
    }
  }
  if ((flags.format ?? (process.stdout.isTTY ? 'table' : 'jsonl')) === 'table') {
    for await (const text of writeTable(rows(), process.stdout.columns || 120, styled(process.stdout, 1)))
      await print(text)
    return count
  }
  for await (const { doc } of entries) {
    count++
    await print(`${harmless(stringifyJson(doc))}\n`)
  }
  return count
}

/** For rows that are no documents of a collection. */
export async function printRows(rows: readonly object[], flags: OutputFlags): Promise<void> {
  await printEntries(
    rows.map((row) => ({ id: '', ref: '', doc: parseJson(stringifyJson(row)) as Entry['doc'] })),
    flags,
  )
}

/** Indented on a terminal, and otherwise one line. */
export function printValue(value: unknown): Promise<void> {
  return print(`${harmless(stringifyJson(value, process.stdout.isTTY ? 2 : 0), '\n')}\n`)
}

export function printLine(text: string): Promise<void> {
  return print(`${harmless(text)}\n`)
}
