import { resolve } from 'node:path'
import { type Command, InvalidArgumentError } from 'commander'
import { hasCode, quote } from '../../errors.js'
import { copyDatabase, copyDocuments } from '../../transfer/copy.js'
import { toParams, wholeNumber } from '../arguments.js'
import {
  type CommonFlags,
  command,
  localDatabase,
  openOptions,
  requireCollection,
  wholeDatabase,
  withDatabase,
} from '../database.js'
import type { Connection } from '../handle.js'
import { withProgress } from '../progress.js'
import { type QueryFlags, queryOf, withQueryFlags } from '../query-flags.js'
import { isServer } from '../remote/client.js'
import { counted, note, UsageError } from '../terminal.js'

type Flags = CommonFlags &
  QueryFlags & { as?: string; where?: string; sample?: number; seed?: string; test?: number; targetOptions?: string }

function share(text: string): number {
  const value = text.endsWith('%') ? Number(text.slice(0, -1)) / 100 : Number(text)
  if (value > 0 && value < 1) return value
  throw new InvalidArgumentError('It must lie between 0 and 1, such as 0.2.')
}

export function addCopyCommand(program: Command): void {
  withQueryFlags(
    command(
      program,
      'copy <location> <collection-or-target> [target]',
      'clone a database or a collection to any location',
      'sheaf copy ./data sqlite:data.db',
      "sheaf copy ./data people ./adults --where '(gte age 18)'",
      'sheaf copy ./data reviews ./sets --sample 1000 --seed 7 --test 0.2',
    ),
  )
    .usage('[options] <location> [collection] <target>')
    .option('--as <name>', 'the name of the copy')
    .option('-w, --where <query>', 'only the documents that match')
    .option('--sample <n>', 'only this many, chosen at random', wholeNumber)
    .option('--seed <seed>', 'the same seed gives the same sample')
    .option('--test <share>', 'split into NAME-train and NAME-test', share)
    .option('--target-options <file>', 'in place of --options for the target, such as another key')
    .action(async (location: string, second: string, third: string | undefined, flags: Flags) => {
      const [name, target] = third === undefined ? [undefined, second] : [second, third]
      const { as, sample, seed, test, targetOptions } = flags
      const where = await queryOf(flags.where, flags)
      const plain = [as, where, sample, test, targetOptions].every((flag) => flag === undefined)
      const inPlace = target === location || resolve(target) === resolve(location)
      if (seed !== undefined && (sample ?? test) === undefined) throw new UsageError('--seed needs --sample or --test.')
      if (inPlace && targetOptions !== undefined) throw new UsageError('--target-options needs another location.')
      if (/^memory:$/i.test(target))
        throw new UsageError('A copy in memory would be gone when the command ends. Name a folder or a file.')
      if (isServer(target)) throw new UsageError('The target of a copy cannot be a server. Export, then import.')
      if (name === undefined && !plain) throw new UsageError('Name the collection to copy from.')
      if (inPlace && (as ?? name) === name && test === undefined)
        throw new UsageError('The source and the target are the same. Give another location, or --as.')
      await withDatabase(location, flags, inPlace ? 'write' : 'read', async (db) => {
        if (name !== undefined) await requireCollection(db, name)
        else if (plain && (await db.collections()).some((each) => each.name === target))
          throw new UsageError(`Name the target too. To clone the whole database into that folder, write ./${target}.`)
        if (plain && (name === undefined || flags.tenant === undefined) && (await clone(db, target, name, flags)))
          return
        const copy = async (to: Connection): Promise<void> => {
          const counts = await withProgress((job) =>
            copyDocuments(
              localDatabase(db, 'A copy of part of a collection'),
              name!,
              localDatabase(to, 'The target of a copy'),
              {
                as,
                where,
                sample,
                seed,
                test,
                params: toParams(flags.param),
                ...job,
              },
            ),
          )
          for (const [part, count] of Object.entries(counts))
            note(`Copied ${counted(count, 'document')} to ${quote(part)}.`)
        }
        await (inPlace
          ? copy(db)
          : withDatabase(target, { ...flags, options: targetOptions ?? flags.options }, 'create', copy))
      })
    })
}

/**
 * Clones a database or one collection through a backup stream. Returns false if the target already holds data, in which
 * case the collection must be copied a document at a time.
 */
async function clone(db: Connection, target: string, collection: string | undefined, flags: Flags): Promise<boolean> {
  const options = await openOptions(flags)
  try {
    const { documents, collections } = await withProgress((job) =>
      copyDatabase(wholeDatabase(db), target, { ...options, ...job, collection }),
    )
    note(`Copied ${counted(documents, 'document')} in ${counted(collections, 'collection')}.`)
    return true
  } catch (error) {
    if (collection === undefined || !hasCode(error, 'CONFLICT')) throw error
    note(
      'note: the target holds data, so documents, settings and indexes are copied one by one. Times and history stay behind.',
    )
    return false
  }
}
