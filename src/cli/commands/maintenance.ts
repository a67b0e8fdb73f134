import type { Command } from 'commander'
import { destroy, repair, restore, SheafError, type Verification, verifyBackup } from '../../mod.js'
import { confirm } from '../confirm.js'
import { type CommonFlags, command, requireCollection, wholeDatabase, wholeOptions, withDatabase } from '../database.js'
import { formatOption, type OutputFlags, printLine, printRows, printValue } from '../output.js'
import { describeBytes, withProgress } from '../progress.js'
import { counted, note, UsageError } from '../terminal.js'

async function reportVerification({ ok, problems }: Verification): Promise<void> {
  for (const { message, remedy, collection } of problems)
    await printLine(`${collection === undefined ? '' : `${collection}: `}${message} ${remedy}`)
  note(ok ? 'No problems found.' : `${counted(problems.length, 'problem')} found.`)
  if (!ok) process.exitCode = 1
}

export function addMaintenanceCommands(program: Command): void {
  command(program, 'stats <location>', 'print counts and sizes', 'sheaf stats ./data')
    .addOption(formatOption())
    .action((location: string, flags: CommonFlags & OutputFlags) =>
      withDatabase(location, flags, 'read', async (db) => {
        const stats = await withProgress((job) => wholeDatabase(db).stats(job))
        if (flags.format === undefined && !process.stdout.isTTY) return printValue(stats)
        const rows = stats.collections.flatMap(({ name: collection, tenant, count, bytes, indexes }) => [
          { tenant, collection, index: '', count, size: describeBytes(bytes) },
          ...indexes.map((index) => ({
            tenant,
            collection,
            index: index.name,
            count: index.entries,
            size: describeBytes(index.bytes),
          })),
        ])
        await printRows(rows, flags)
        note(`${counted(stats.documents, 'document')}, ${describeBytes(stats.bytes)} stored.`)
      }),
    )

  command(
    program,
    'vacuum <location> [collection]',
    'remove dead data, and give its space back',
    'sheaf vacuum ./data',
  ).action((location: string, name: string | undefined, flags: CommonFlags) =>
    withDatabase(location, flags, 'write', async (db) => {
      if (name !== undefined) await requireCollection(db, name)
      const { keysRemoved, bytesFreed } = await withProgress((job) =>
        (name === undefined ? wholeDatabase(db) : db.collection(name)).vacuum(job),
      )
      note(`Removed ${counted(keysRemoved, 'dead key')}, and freed ${describeBytes(bytesFreed)}.`)
    }),
  )

  command(
    program,
    'reindex <location> [collection] [index]',
    'rebuild indexes',
    'sheaf reindex ./data',
    'sheaf reindex ./data people city_age',
  ).action((location: string, name: string | undefined, index: string | undefined, flags: CommonFlags) =>
    withDatabase(location, flags, 'write', async (db) => {
      if (name !== undefined) await requireCollection(db, name)
      await withProgress((job) =>
        name === undefined ? wholeDatabase(db).reindex(job) : db.collection(name).reindex(index, job),
      )
      note('Reindexed.')
    }),
  )

  command(
    program,
    'verify <location>',
    'check checksums, references, counts and indexes',
    'sheaf verify ./data',
    'sheaf verify --backup monday.sheaf',
  )
    .option('--backup', 'the location is a backup file, or - for standard input')
    .action(async (location: string, flags: CommonFlags & { backup?: boolean }) =>
      reportVerification(
        flags.backup
          ? await withProgress((job) => verifyBackup(location === '-' ? process.stdin : location, job))
          : await withDatabase(location, flags, 'read', (db) => withProgress((job) => wholeDatabase(db).verify(job))),
      ),
    )

  command(
    program,
    'backup <location> <file>',
    'write a backup; - is standard output',
    'sheaf backup ./data monday.sheaf',
  ).action((location: string, file: string, flags: CommonFlags) => {
    if (file === '-' && process.stdout.isTTY)
      throw new UsageError('A backup is binary. Name a file, or redirect the output.')
    return withDatabase(location, flags, 'read', async (db) => {
      const { documents, collections } = await withProgress((job) =>
        wholeDatabase(db).backup(file === '-' ? process.stdout : file, job),
      )
      note(`Backed up ${counted(documents, 'document')} in ${counted(collections, 'collection')}.`)
    })
  })

  command(
    program,
    'restore <location> <file>',
    'make a database from a backup; - is standard input',
    'sheaf restore ./restored monday.sheaf',
  ).action(async (location: string, file: string, flags: CommonFlags) => {
    const options = await wholeOptions(location, flags)
    const { documents, created } = await withProgress((job) =>
      restore(file === '-' ? process.stdin : file, location, { ...options, ...job }),
    )
    note(`Restored ${counted(documents, 'document')}, as of ${created}.`)
  })

  command(program, 'repair <location>', 'save what can be saved from a damaged LevelDB', 'sheaf repair ./data').action(
    async (location: string, flags: CommonFlags) => {
      const options = await wholeOptions(location, flags)
      const { documents, lost, originals } = await withProgress((job) => repair(location, { ...options, ...job }))
      for (const line of lost) await printLine(line)
      note(
        `Saved ${counted(documents, 'document')}${lost.length === 0 ? ', and nothing was lost' : ''}. The original files are in ${originals}.`,
      )
    },
  )

  command(program, 'destroy <location>', 'remove a database for good', 'sheaf destroy ./scratch --yes')
    .option('-y, --yes', 'do not ask')
    .action(async (location: string, flags: CommonFlags & { yes?: boolean }) => {
      const options = await wholeOptions(location, flags)
      await confirm('remove the whole database', flags)
      if (!(await destroy(location, options)))
        throw new SheafError('NOT_FOUND', 'There is no database at that location.')
      note('Destroyed.')
    })
}
