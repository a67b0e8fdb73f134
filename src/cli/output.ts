import { Option } from 'commander'
import type { Entry } from '../mod.js'
import { type Entries, formatEntries, OUTPUT_FORMATS, type OutputFormat } from '../transfer/export.js'
import { escapeControls } from '../transfer/write/terminal-text.js'
import { coalesced, jsonText } from '../transfer/write/text.js'
import { print, signal, styled } from './terminal.js'

export interface OutputFlags {
  format?: OutputFormat
  entries?: boolean
  select?: string[]
}

export function formatOption(): Option {
  return new Option('-f, --format <format>', 'a table on a terminal, otherwise jsonl').choices(
    OUTPUT_FORMATS.filter((format) => format !== 'folder'),
  )
}

/** Prints entries in the chosen format, and returns how many there were. */
export async function printEntries(entries: Entries, flags: OutputFlags, until = signal): Promise<number> {
  const { stdout } = process
  let count = 0
  async function* counted(): AsyncGenerator<Entry<object>> {
    for await (const entry of entries) {
      count++
      yield entry
    }
  }
  const format = flags.format ?? (stdout.isTTY ? 'table' : 'jsonl')
  const parts = formatEntries(counted(), {
    format,
    entries: flags.entries,
    select: flags.select,
    width: stdout.columns || 120,
    bold: styled(stdout, 1),
  })
  for await (const text of stdout.isTTY ? parts : coalesced(parts)) await print(text, until)
  return count
}

/** Prints objects that are not documents of a collection, and so have no ids. */
export async function printRows(rows: readonly object[], { format }: OutputFlags): Promise<void> {
  await printEntries(
    rows.map((doc) => ({ id: '', ref: '', doc })),
    { format },
  )
}

/** Prints a value as JSON: indented on a terminal, and otherwise on one line. */
export function printValue(value: unknown): Promise<void> {
  return print(`${jsonText(value, process.stdout.isTTY ? 2 : 0)}\n`)
}

export function printLine(text: string): Promise<void> {
  return print(`${escapeControls(text)}\n`)
}

export function printLines(text: string): Promise<void> {
  return print(`${escapeControls(text, '\n')}\n`)
}
