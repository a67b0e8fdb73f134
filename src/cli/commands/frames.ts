import type { Command } from 'commander'
import { quote } from '../../errors.js'
import { type FrameInfo, SheafError } from '../../mod.js'
import { type CommonFlags, command, withCollection } from '../database.js'
import { formatOption, type OutputFlags, printRows } from '../output.js'
import { optionsOf, type QueryFlags, queryOf, withSelect, withWindowFlags } from '../query-flags.js'
import { counted, note, signal, UsageError } from '../terminal.js'

type Flags = CommonFlags & OutputFlags & QueryFlags

const report = ({ name, count }: FrameInfo): void => note(`The frame ${quote(name)} has ${counted(count, 'row')}.`)

export function addFrameCommands(program: Command): void {
  const group = program.command('frame').description('save, read and refresh selections of documents')

  withSelect(
    withWindowFlags(
      command(
        group,
        'create <location> <collection> <name> [query]',
        'save the rows of a query',
        "sheaf frame create ./data books low '(lt stock 5)' --select title,stock",
      ),
    ),
  ).action(async (location: string, name: string, frame: string, text: string | undefined, flags: Flags) => {
    const where = await queryOf(text, flags)
    const { params, sort, limit, select, skip } = optionsOf(flags)
    if (skip !== undefined) throw new UsageError('A frame takes no --skip.')
    await withCollection(location, name, flags, 'write', async ({ frames }) =>
      report(await frames.create(frame, { where, params: flags.param && params, sort, limit, select }, { signal })),
    )
  })

  command(
    group,
    'read <location> <collection> <name>',
    'print the saved rows',
    'sheaf frame read ./data books low --format csv',
  )
    .addOption(formatOption())
    .action((location: string, name: string, frame: string, flags: Flags) =>
      withCollection(location, name, flags, 'read', async ({ frames }) => printRows(await frames.read(frame), flags)),
    )

  command(
    group,
    'refresh <location> <collection> <name>',
    'run the query again, and save its rows',
    'sheaf frame refresh ./data books low',
  ).action((location: string, name: string, frame: string, flags: Flags) =>
    withCollection(location, name, flags, 'write', async ({ frames }) =>
      report(await frames.refresh(frame, { signal })),
    ),
  )

  command(group, 'list <location> <collection>', 'list the frames', 'sheaf frame list ./data books')
    .addOption(formatOption())
    .action((location: string, name: string, flags: Flags) =>
      withCollection(location, name, flags, 'read', async ({ frames }) => printRows(await frames.list(), flags)),
    )

  command(group, 'drop <location> <collection> <name>', 'remove a frame', 'sheaf frame drop ./data books low').action(
    (location: string, name: string, frame: string, flags: Flags) =>
      withCollection(location, name, flags, 'write', async ({ frames }) => {
        if (!(await frames.drop(frame)))
          throw new SheafError('NOT_FOUND', `There is no frame ${quote(frame)} in ${quote(name)}.`)
      }),
  )
}
