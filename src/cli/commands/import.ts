import { access } from 'node:fs/promises'
import type { Command } from 'commander'
import { ioError } from '../../errors.js'
import { importFile } from '../../transfer/import.js'
import { describeSummary } from '../../transfer/import-records.js'
import { type IdFlags, idOption, wholeNumber, withIdFlags } from '../arguments.js'
import { type CommonFlags, command, withDatabase } from '../database.js'
import { note, signal } from '../terminal.js'

export function addImportCommand(program: Command): void {
  withIdFlags(
    command(
      program,
      'import <location> <collection> <file>',
      'store the documents of a JSON array or of JSON Lines; - is standard input',
      'sheaf import ./data books books.json --key isbn',
    ),
  )
    .option('--resume-after <n>', 'pass over the first n records', wholeNumber)
    .action(
      async (location: string, name: string, file: string, flags: CommonFlags & IdFlags & { resumeAfter?: number }) => {
        if (file !== '-') await access(file).catch((error) => Promise.reject(ioError(`Cannot read ${file}`, error)))
        const options = { create: { id: idOption(flags) }, resumeAfter: flags.resumeAfter, signal }
        note(
          describeSummary(await withDatabase(location, flags, 'create', (db) => importFile(db, name, file, options))),
        )
      },
    )
}
