import type { Command } from 'commander'
import { quote } from '../../errors.js'
import { byId, SheafError } from '../../mod.js'
import { ensureCollection } from '../../transfer/sink.js'
import { type IdFlags, idOption, readDocument, withIdFlags } from '../arguments.js'
import { confirm } from '../confirm.js'
import { type CommonFlags, command, withCollection, withDatabase } from '../database.js'
import type { CollectionHandle } from '../handle.js'
import { printLine, printValue } from '../output.js'
import { asQuery, optionsOf, type QueryFlags, queryOf, withParams, withQueryFlags } from '../query-flags.js'
import { counted, note, UsageError } from '../terminal.js'

type WriteFlags = CommonFlags & { ifRef?: string }
type DeleteFlags = WriteFlags & QueryFlags & { where?: string; yes?: boolean }

export function notFound(name: string, id: string): SheafError {
  return new SheafError('NOT_FOUND', `There is no document ${quote(id)} in ${quote(name)}.`)
}

/**
 * Expands the start of a hash id, which is all that a table shows, if exactly one id starts that way. Returns any other
 * id unchanged.
 */
export async function fullId(collection: CollectionHandle, id: string): Promise<string> {
  if (!/^[0-9a-f]{8,63}…?$/.test(id) || (await collection.has(id))) return id
  const found = await collection.find('(prefix %id ?start)', {
    params: { start: id.replace('…', '') },
    select: [],
    limit: 2,
  })
  return found.length === 1 && found[0]!.id === found[0]!.ref ? found[0]!.id : id
}

const withIfRef = (base: Command): Command =>
  base.option('--if-ref <reference>', 'only if the stored document has this reference')

export function addDocumentCommands(program: Command): void {
  command(program, 'get <location> <collection> <ids...>', 'print documents by id', 'sheaf get ./data books 0140449132')
    .option('--entries', 'with the id, the reference and the times')
    .action((location: string, name: string, ids: string[], flags: CommonFlags & { entries?: boolean }) =>
      withCollection(location, name, flags, 'read', async (collection) => {
        for (const id of ids) {
          const entry = await collection.entry(await fullId(collection, id))
          if (!entry) throw notFound(name, id)
          await printValue(flags.entries ? entry : entry.doc)
        }
      }),
    )

  command(
    program,
    'has <location> <collection> <id>',
    'say whether a document exists, and exit with 1 if not',
    'sheaf has ./data books 0140449132',
  ).action((location: string, name: string, id: string, flags: CommonFlags) =>
    withCollection(location, name, flags, 'read', async (collection) => {
      const found = await collection.has(id)
      await printLine(String(found))
      if (!found) process.exitCode = 1
    }),
  )

  withIfRef(
    withIdFlags(
      command(
        program,
        'put <location> <collection> [id] [document]',
        'store one document, given as JSON, a file or standard input, and print its id',
        `sheaf put ./data people '{"name": "Ada"}'`,
        'sheaf put ./data settings theme theme.json',
      ),
    ),
  ).action(
    async (
      location: string,
      name: string,
      first: string | undefined,
      second: string | undefined,
      flags: WriteFlags & IdFlags,
    ) => {
      const [id, source] =
        second === undefined && /^(?:\s*[{[]|-$)|\.json(?:ld)?$/i.test(first ?? '-')
          ? [undefined, first]
          : [first, second]
      if (id === undefined && flags.ifRef !== undefined) throw new UsageError('--if-ref needs the id of the document.')
      const doc = await readDocument(source)
      await withDatabase(location, flags, 'create', async (db) => {
        if ((id ?? idOption(flags)) !== undefined)
          await ensureCollection(db, name, { create: { id: idOption(flags) }, givesIds: id !== undefined })
        await printLine(
          await (id === undefined
            ? db.collection(name).insert(doc)
            : db.collection(name).put(id, doc, { ifRef: flags.ifRef })),
        )
      })
    },
  )

  withIfRef(
    command(
      program,
      'patch <location> <collection> <id> [patch]',
      'merge JSON into a document, where null removes, and print its id',
      `sheaf patch ./data books 0140449132 '{"stock": 3}'`,
    ),
  ).action(async (location: string, name: string, id: string, source: string | undefined, flags: WriteFlags) => {
    const patch = await readDocument(source)
    await withCollection(location, name, flags, 'write', async (collection) =>
      printLine(await collection.patch(await fullId(collection, id), patch, { ifRef: flags.ifRef })),
    )
  })

  withIfRef(
    withQueryFlags(
      command(
        program,
        'modify <location> <collection> [id] [operators]',
        'apply $set, $inc and the like to a document, or to those that match',
        `sheaf modify ./data books 0140449132 '{"$inc": {"stock": -1}}'`,
        `sheaf modify ./data books --where '(eq n 0)' '{"$set": {"sold": true}}' --yes`,
      ),
    ),
  )
    .option('-w, --where <query>', 'modify those that match, in place of an id')
    .option('-y, --yes', 'do not ask')
    .action(
      async (
        location: string,
        name: string,
        first: string | undefined,
        second: string | undefined,
        flags: DeleteFlags,
      ) => {
        const where = await queryOf(flags.where, flags)
        if (where === undefined ? first === undefined || /^\s*\{/.test(first) : second !== undefined)
          throw new UsageError('Give either an id or --where.')
        if (where !== undefined && flags.ifRef !== undefined)
          throw new UsageError('--if-ref needs the id of the document.')
        const operators = await readDocument(where === undefined ? second : first)
        await withCollection(location, name, flags, 'write', async (collection) => {
          if (where === undefined)
            return printLine(
              await collection.modify(await fullId(collection, first!), operators, { ifRef: flags.ifRef }),
            )
          const count = await collection.count(where, optionsOf(flags))
          if (count > 1) await confirm(`modify ${counted(count, 'document')} in ${quote(name)}`, flags)
          const matched = await collection.modifyWhere(where, operators, {
            ...optionsOf(flags),
            limit: flags.yes ? undefined : count,
          })
          note(`Modified ${counted(matched, 'document')}.`)
        })
      },
    )

  withParams(
    command(
      program,
      'upsert <location> <collection> <query> [document]',
      'replace the one document that matches, or create one, and print its id',
      `sheaf upsert ./data people '{"mail": "ada@example.com"}' ada.json`,
    ),
  ).action(
    async (
      location: string,
      name: string,
      query: string,
      source: string | undefined,
      flags: CommonFlags & QueryFlags,
    ) => {
      const [where, doc] = [asQuery(query), await readDocument(source)]
      await withDatabase(location, flags, 'create', async (db) => {
        const { id, created } = await db.collection(name).upsert(where, doc, optionsOf(flags))
        note(created ? 'Created a document.' : 'Replaced the document that matches.')
        await printLine(id)
      })
    },
  )

  withIfRef(
    withQueryFlags(
      command(
        program,
        'delete <location> <collection> [ids...]',
        'delete documents by id or by query',
        'sheaf delete ./data books 0140449132',
        "sheaf delete ./data books --where '(eq stock 0)' --yes",
      ),
    ),
  )
    .option('-w, --where <query>', 'delete those that match')
    .option('-y, --yes', 'do not ask')
    .action(async (location: string, name: string, ids: string[], flags: DeleteFlags) => {
      const where = await queryOf(flags.where, flags)
      if (ids.length > 0 === (where !== undefined)) throw new UsageError('Give either ids or --where.')
      if (flags.ifRef !== undefined && ids.length !== 1) throw new UsageError('--if-ref needs exactly one id.')
      await withCollection(location, name, flags, 'write', async (collection) => {
        const full: string[] = []
        for (const id of ids) {
          const expanded = await fullId(collection, id)
          if (!(await collection.has(expanded))) throw notFound(name, id)
          full.push(expanded)
        }
        if (full.length === 1) return void (await collection.delete(full[0]!, { ifRef: flags.ifRef }))
        const count = await collection.count(where ?? byId(full), optionsOf(flags))
        if (where !== undefined && count > 1)
          await confirm(`delete ${counted(count, 'document')} from ${quote(name)}`, flags)
        // The limit keeps to the number that the user agreed to, even if more documents match by now.
        note(
          `Deleted ${counted(await collection.deleteWhere(where ?? byId(full), { ...optionsOf(flags), limit: flags.yes ? undefined : count }), 'document')}.`,
        )
      })
    })
}
