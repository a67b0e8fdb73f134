import { type Command, Option } from 'commander'
import { ioError } from '../../errors.js'
import type { CollectionInfo, Entry, Tenant } from '../../mod.js'
import {
  exportCollections,
  exportDocuments,
  formatOfName,
  OUTPUT_FORMATS,
  type OutputFormat,
  writeText,
} from '../../transfer/export.js'
import { EVERY_COLLECTION } from '../../transfer/import.js'
import { isRdf, RDF_FORMATS, type RdfFormat } from '../../transfer/read/sniff.js'
import { formatCollections } from '../../transfer/write/collections.js'
import { formatQuads } from '../../transfer/write/rdf.js'
import { coalesced } from '../../transfer/write/text.js'
import { type CommonFlags, command, requireCollection, withDatabase } from '../database.js'
import type { Connection } from '../handle.js'
import { printEntries } from '../output.js'
import { withProgress } from '../progress.js'
import { optionsOf, type QueryFlags, queryOf, withSelect, withWindowFlags } from '../query-flags.js'
import { RemoteDatabase } from '../remote/database.js'
import { counted, note, print, signal, UsageError } from '../terminal.js'

type Flags = CommonFlags &
  QueryFlags & { format?: OutputFormat | RdfFormat; entries?: boolean; where?: string; output?: string }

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
        "sheaf export ./data '*' db.json",
      ),
    ),
  )
    .option('-o, --output <file>', 'the file to write, in place of the argument')
    .option('-w, --where <query>', 'only those that match')
    .addOption(
      new Option('-f, --format <format>', "what the file's extension says, otherwise jsonl").choices([
        ...OUTPUT_FORMATS,
        ...RDF_FORMATS,
      ]),
    )
    .option('--entries', 'with their ids, so that an import gives the same ones')
    .action(async (location: string, name: string, given: string | undefined, flags: Flags) => {
      if (given !== undefined && flags.output !== undefined)
        throw new UsageError('Name one file, with or without --output.')
      if (/^\(.*\)$/s.test(given ?? ''))
        throw new UsageError('That is the place of the file. Give a query with --where.')
      const file = (given ?? flags.output) === '-' ? undefined : (given ?? flags.output)
      const query = await queryOf(flags.where, flags)
      const isPartial = (query ?? flags.limit ?? flags.select) !== undefined
      const format = flags.format ?? formatOfName(file ?? '')
      if (format === 'folder' && !file) throw new UsageError('Name the folder to export to.')
      if (isRdf(format) && isPartial) throw new UsageError('RDF is exported for the whole collection.')
      await withDatabase(location, flags, 'read', async (db) => {
        if (name === EVERY_COLLECTION && !(await db.collections()).some((each) => each.name === name)) {
          if (isPartial || (flags.format ?? 'json') !== 'json')
            throw new UsageError('All the collections are exported whole, and as JSON.')
          return exportAll(db, file, flags.entries === true)
        }
        const [collection, info] = [db.collection(name), await requireCollection(db, name)]
        if (isRdf(format)) return exportRdf(db, info, format, file)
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
        if (!flags.entries && !flags.select?.includes('%id') && hasSeparateIds(info)) note(IDS_NOTE)
      })
    })
}

const IDS_NOTE = 'note: the ids are not in the documents. To carry them, give --entries.'
const hasSeparateIds = ({ id }: CollectionInfo): boolean => typeof id === 'string' && id !== 'hash'

async function exportAll(db: Connection, file: string | undefined, entries: boolean): Promise<void> {
  const snapshot = db instanceof RemoteDatabase ? undefined : await (db as Tenant).snapshot()
  try {
    if (file === undefined)
      await output(
        formatCollections(snapshot ?? db, entries, () => {}),
        file,
      )
    else
      note(
        `Exported ${counted(await exportCollections(snapshot ?? db, file, { entries, signal }), 'document')} to ${file}.`,
      )
    if (!entries && (await db.collections()).some(hasSeparateIds))
      note('note: to carry ids that are not in the documents, give --entries.')
  } finally {
    await snapshot?.close()
  }
}

function exportRdf(
  db: Connection,
  { name, prefixes }: CollectionInfo,
  format: RdfFormat,
  file: string | undefined,
): Promise<void> {
  const text =
    db instanceof RemoteDatabase
      ? db.rdf(name, format, signal)
      : formatQuads((db as Tenant).collection(name).graph.match(), format, prefixes ?? {})
  return output(text, file)
}

async function output(parts: AsyncIterable<string>, file: string | undefined): Promise<void> {
  async function* checked(): AsyncGenerator<string> {
    for await (const part of parts) {
      signal.throwIfAborted()
      yield part
    }
  }
  if (file === undefined) for await (const text of coalesced(checked())) await print(text)
  else
    await writeText(checked(), file).catch((error) => Promise.reject(signal.reason ?? ioError('Cannot export', error)))
}
