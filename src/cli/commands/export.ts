import { type Command, Option } from 'commander'
import { ioError } from '../../errors.js'
import type { Entry } from '../../mod.js'
import { exportDocuments, formatOfName, OUTPUT_FORMATS, type OutputFormat, writeText } from '../../transfer/export.js'
import { nquadOf } from '../../transfer/write/nquads.js'
import { coalesced } from '../../transfer/write/text.js'
import { type CommonFlags, command, withCollection } from '../database.js'
import type { CollectionHandle } from '../handle.js'
import { printEntries } from '../output.js'
import { withProgress } from '../progress.js'
import { optionsOf, type QueryFlags, queryOf, withSelect, withWindowFlags } from '../query-flags.js'
import { counted, note, print, signal, UsageError } from '../terminal.js'

type Flags = CommonFlags &
  QueryFlags & { format?: OutputFormat | 'nquads'; entries?: boolean; where?: string; output?: string }

export function addExportCommand(program: Command): void {
  withSelect(
    withWindowFlags(
      command(
        program,
        'export <location> <collection> [file]',
        'write the documents to a file, a folder or standard output',
        'sheaf export ./data people people.csv',
        'sheaf export ./data orders orders.jsonl.gz --entries',
        'sheaf export ./data people ./people --format folder',
      ),
    ),
  )
    .option('-o, --output <file>', 'the same as the argument')
    .option('-w, --where <query>', 'only those that match')
    .addOption(
      new Option('-f, --format <format>', "what the file's extension says, otherwise jsonl").choices([
        ...OUTPUT_FORMATS,
        'nquads',
      ]),
    )
    .option('--entries', 'with their ids, so that an import gives the same ones')
    .action(async (location: string, name: string, given: string | undefined, flags: Flags) => {
      if (given !== undefined && flags.output !== undefined)
        throw new UsageError('Name one file, with or without --output.')
      if (/^\(.*\)$/s.test(given ?? ''))
        throw new UsageError('That is the place of the file. Give a query with --where.')
      const file = (given ?? flags.output) === '-' ? undefined : (given ?? flags.output)
      const format = flags.format ?? (/\.nq(?:\.gz)?$/i.test(file ?? '') ? 'nquads' : formatOfName(file ?? ''))
      const query = await queryOf(flags.where, flags)
      if (format === 'folder' && !file) throw new UsageError('Name the folder to export to.')
      if (format === 'nquads' && (query ?? flags.limit ?? flags.select) !== undefined)
        throw new UsageError('N-Quads are exported for the whole collection.')
      await withCollection(location, name, flags, 'read', async (collection, info) => {
        if (format === 'nquads') return exportQuads(collection, file)
        const entries = collection.iterate(query, optionsOf(flags))
        if (file === undefined) await printEntries(entries, { format, entries: flags.entries, select: flags.select })
        else {
          const total = query === undefined ? Math.min(info.count, flags.limit ?? Infinity) : undefined
          const count = await withProgress(({ onProgress }) => {
            async function* reported(done = 0): AsyncGenerator<Entry> {
              for await (const entry of entries) {
                onProgress({ phase: 'exporting', done: ++done, total })
                yield entry
              }
            }
            return exportDocuments(reported(), file, { format, entries: flags.entries, select: flags.select, signal })
          })
          note(`Exported ${counted(count, 'document')} to ${file}.`)
        }
        if (!flags.entries && !flags.select?.includes('%id') && typeof info.id === 'string' && info.id !== 'hash')
          note('note: the ids are not in the documents. To carry them, give --entries.')
      })
    })
}

async function exportQuads(collection: CollectionHandle, file: string | undefined): Promise<void> {
  async function* lines(): AsyncGenerator<string> {
    for await (const quad of collection.graph.match()) {
      signal.throwIfAborted()
      yield nquadOf(quad)
    }
  }
  if (file === undefined) for await (const text of coalesced(lines())) await print(text)
  else await writeText(lines(), file).catch((error) => Promise.reject(signal.reason ?? ioError('Cannot export', error)))
}
