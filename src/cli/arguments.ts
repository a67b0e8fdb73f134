import { createReadStream } from 'node:fs'
import { addAbortSignal } from 'node:stream'
import { type Command, InvalidArgumentError, Option } from 'commander'
import { type CollectionOptions, parseJson } from '../mod.js'
import { splitPaths } from '../transfer/path-list.js'
import { parseWholeJson, readText } from '../transfer/read/whole-text.js'
import { note, signal } from './terminal.js'

export function wholeNumber(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text)
  throw new InvalidArgumentError('It must be a whole number.')
}

/** Parses a flag that takes paths, as a list with commas or by being repeated. */
export function pathList(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...splitPaths(text)]
}

/** Parses a NAME=VALUE flag that may be repeated. */
export function pairs(text: string, earlier: [string, string][] = []): [string, string][] {
  const at = text.indexOf('=')
  if (at < 1) throw new InvalidArgumentError('It must be NAME=VALUE.')
  return [...earlier, [text.slice(0, at), text.slice(at + 1)]]
}

/** Turns NAME=VALUE pairs into query parameters. A value is JSON if it parses as JSON, and otherwise a string. */
export function toParams(given: [string, string][] = []): Record<string, unknown> {
  return Object.fromEntries(
    given.map(([name, text]) => {
      try {
        return [name, parseJson(text)]
      } catch {
        return [name, text]
      }
    }),
  )
}

export interface IdFlags {
  key?: string
  id?: 'hash' | 'ulid' | 'sequence' | 'manual'
}

export function withIdFlags(command: Command): Command {
  return command
    .option('--key <path>', "take each document's id from this path")
    .addOption(
      new Option('--id <kind>', 'how a new collection gives ids (default: hash)')
        .choices(['hash', 'ulid', 'sequence', 'manual'])
        .conflicts('key'),
    )
}

/** Returns the `id` option of a collection that --key or --id asks for. */
export function idOption({ key, id }: IdFlags): CollectionOptions['id'] {
  return key === undefined ? id : { path: key }
}

/** Returns the text of a file, or of standard input for "-". */
export async function readFileOrStdin(file: string): Promise<string> {
  const chunks = addAbortSignal(signal, file === '-' ? process.stdin : createReadStream(file))
  return readText(chunks, file === '-' ? 'stdin' : file, note).catch((error) => Promise.reject(signal.reason ?? error))
}

/** Parses an argument that is JSON itself, the name of a JSON file, or "-" for standard input. */
export async function readDocument(argument = '-'): Promise<object> {
  if (/^\s*[{[]/.test(argument)) return parseJson(argument) as object
  return parseWholeJson(await readFileOrStdin(argument), argument === '-' ? 'stdin' : argument) as object
}
