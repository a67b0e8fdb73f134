import { access } from 'node:fs/promises'
import type { Command } from 'commander'
import { ioError } from '../../errors.js'
import { importFile } from '../../transfer/import.js'
import { describeSummary } from '../../transfer/import-records.js'
import { type IdFlags, idOption, wholeNumber, withIdFlags } from '../arguments.js'
import { type CommonFlags, command, withDatabase } from '../database.js'
import { type JsonLdFlags, jsonLdOptions, Unfindable, withJsonLdFlags } from '../jsonld-flags.js'
import { note, signal } from '../terminal.js'

export function addImportCommand(program: Command): void {
  withJsonLdFlags(
    withIdFlags(
      command(
        program,
        'import <location> <collection> <file>',
        'store the documents of a JSON array or of JSON Lines; - is standard input',
        'sheaf import ./data books books.json --key isbn',
      ),
    ),
  )
    .option('--split-graph', 'store each node of a top-level @graph as a document of its own')
    .option('--resume-after <n>', 'pass over the first n records', wholeNumber)
    .action(
      async (
        location: string,
        name: string,
        file: string,
        flags: CommonFlags & IdFlags & JsonLdFlags & { resumeAfter?: number },
      ) => {
        if (file !== '-') await access(file).catch((error) => Promise.reject(ioError(`Cannot read ${file}`, error)))
        const logger = new Unfindable()
        await withDatabase(location, { ...flags, logger }, 'create', async (db) => {
          const create = { id: idOption(flags), ...(await jsonLdOptions(db, name, flags)) }
          note(describeSummary(await importFile(db, name, file, { ...flags, create, signal })))
        }).finally(() => logger.report())
      },
    )
}
