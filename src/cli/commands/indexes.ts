import type { Command } from 'commander'
import { quote } from '../../errors.js'
import { type IndexField, parseJson, SheafError } from '../../mod.js'
import { pathList } from '../arguments.js'
import { type CommonFlags, command, withCollection } from '../database.js'
import { formatOption, type OutputFlags, printRows } from '../output.js'
import { withProgress } from '../progress.js'
import { asQuery } from '../query-flags.js'
import { note, UsageError } from '../terminal.js'

type Definition = Exclude<IndexField, string>
type AddFlags = CommonFlags &
  Omit<Definition, 'path'> & { unique?: boolean; plaintextKeys?: boolean; where?: string; desc?: string[] }

export function addIndexCommands(program: Command): void {
  const index = program.command('index').description('add, list and drop indexes')

  command(
    index,
    'add <location> <collection> <name> <fields...>',
    'build an index; a field is a path, or its definition as JSON',
    'sheaf index add ./data people city_age address.city age',
    'sheaf index add ./data books words title --tokenizer text --alias word',
  )
    .option('--unique', 'refuse a second document with the same key')
    .option('-w, --where <query>', 'index only the documents that match')
    .option('--desc <fields>', 'the fields that descend, for a sort that mixes directions', pathList)
    .option('--plaintext-keys', 'in an encrypted database: accept that the keys stay readable')
    .option('--tokenizer <name>', 'for the last field: text, words, whitespace, or your own')
    .option(
      '--transform <names>',
      'for the last field: lower, fold, trim, soundex, number, date, natural, stem:english and the like, or your own',
      pathList,
    )
    .option('--alias <name>', 'for the last field: its name in queries')
    .action((location: string, collection: string, name: string, given: string[], flags: AddFlags) => {
      const { unique, tokenizer, transform, alias, plaintextKeys } = flags
      const fields = given.flatMap((text): Definition[] =>
        /^\s*\{/.test(text) ? [parseJson(text) as Definition] : pathList(text).map((path) => ({ path })),
      )
      if (fields.length === 0) throw new UsageError('Name a field.')
      Object.assign(fields.at(-1)!, tokenizer && { tokenizer }, transform && { transform }, alias && { alias })
      for (const descending of flags.desc ?? []) {
        const field = fields.find((each) => each.alias === descending || each.path === descending)
        if (!field) throw new UsageError(`--desc names ${quote(descending)}, which is not a field of the index.`)
        Object.assign(field, { order: 'desc' })
      }
      const where = asQuery(flags.where)
      return withCollection(location, collection, flags, 'create', async (target) => {
        await withProgress((job) => target.addIndex({ name, fields, unique, where, plaintextKeys }, job))
        note(`The index ${quote(name)} is ready.`)
      })
    })

  command(
    index,
    'list <location> <collection>',
    'print the definitions of the indexes',
    'sheaf index list ./data people',
  )
    .addOption(formatOption())
    .action((location: string, collection: string, flags: CommonFlags & OutputFlags) =>
      withCollection(location, collection, flags, 'read', async (target) => printRows(await target.indexes(), flags)),
    )

  command(index, 'drop <location> <collection> <name>', 'drop an index', 'sheaf index drop ./data people city_age')
    .option('--forget', 'also forget how its fields compare, which can change answers')
    .action((location: string, collection: string, name: string, flags: CommonFlags & { forget?: boolean }) =>
      withCollection(location, collection, flags, 'write', async (target) => {
        if (await target.dropIndex(name, { forget: flags.forget })) return note(`The index ${quote(name)} is dropped.`)
        throw new SheafError('NOT_FOUND', `There is no index ${quote(name)} in ${quote(collection)}.`)
      }),
    )

  command(
    index,
    'fields <location> <collection>',
    'print the names that indexes have defined, also those whose index is gone',
    'sheaf index fields ./data books',
  )
    .addOption(formatOption())
    .action((location: string, collection: string, flags: CommonFlags & OutputFlags) =>
      withCollection(location, collection, flags, 'read', async (target) =>
        printRows(await target.definedFields(), flags),
      ),
    )

  command(
    index,
    'forget <location> <collection> <field>',
    'forget a definition that has outlived its index, which can change answers',
    'sheaf index forget ./data books title',
  ).action((location: string, collection: string, field: string, flags: CommonFlags) =>
    withCollection(location, collection, flags, 'write', async (target) => {
      if (await target.forgetField(field)) return note(`The definition of ${quote(field)} is forgotten.`)
      throw new SheafError('NOT_FOUND', `There is no defined field ${quote(field)} in ${quote(collection)}.`)
    }),
  )
}
