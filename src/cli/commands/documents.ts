import type { Command } from 'commander'
import { quote } from '../../errors.js'
import { SheafError } from '../../mod.js'
import { readDocument } from '../arguments.js'
import { type CommonFlags, command, withCollection, withDatabase } from '../database.js'
import { printLine, printValue } from '../output.js'

function notFound(name: string, id: string): SheafError {
  return new SheafError('NOT_FOUND', `There is no document ${quote(id)} in ${quote(name)}.`)
}

export function addDocumentCommands(program: Command): void {
  command(
    program,
    'get <location> <collection> <id>',
    'print one document',
    'sheaf get ./data books 0140449132',
  ).action((location: string, name: string, id: string, flags: CommonFlags) =>
    withCollection(location, name, flags, 'read', async (collection) => {
      const doc = await collection.get(id)
      if (!doc) throw notFound(name, id)
      await printValue(doc)
    }),
  )

  command(
    program,
    'put <location> <collection> [id] [document]',
    'store one document, and print its id',
    `sheaf put ./data people '{"name": "Ada"}'`,
  ).action(
    async (
      location: string,
      name: string,
      first: string | undefined,
      second: string | undefined,
      flags: CommonFlags,
    ) => {
      const [id, source] =
        second === undefined && /^(?:\s*[{[]|-$)/.test(first ?? '-') ? [undefined, first] : [first, second]
      const doc = await readDocument(source)
      await withDatabase(location, flags, 'create', async (db) => {
        await printLine(await (id === undefined ? db.collection(name).insert(doc) : db.collection(name).put(id, doc)))
      })
    },
  )

  command(
    program,
    'delete <location> <collection> <id>',
    'delete one document',
    'sheaf delete ./data books 0140449132',
  ).action((location: string, name: string, id: string, flags: CommonFlags) =>
    withCollection(location, name, flags, 'write', async (collection) => {
      if (!(await collection.delete(id))) throw notFound(name, id)
    }),
  )
}
