import { createReadStream } from 'node:fs'
import { basename } from 'node:path'
import type { Command } from 'commander'
import { getMimeType } from 'hono/utils/mime'
import { quote } from '../../errors.js'
import { SheafError } from '../../mod.js'
import { wholeNumber } from '../arguments.js'
import { type CommonFlags, command, withCollection } from '../database.js'
import { formatOption, type OutputFlags, printRows, printValue } from '../output.js'
import { describeBytes, withProgress } from '../progress.js'
import { print, signal, UsageError } from '../terminal.js'
import { fullId } from './documents.js'

type Flags = CommonFlags & OutputFlags & { name?: string; type?: string; atVersion?: number; hash?: string }

const withVersion = (base: Command): Command =>
  base.option('--at-version <n>', 'as in this version of the document', wholeNumber)

/** Yields the bytes of a file. It opens the file at the first read, so that an error in opening reaches the reader. */
async function* bytesOf(file: string): AsyncGenerator<Uint8Array> {
  yield* file === '-' ? process.stdin : createReadStream(file)
}

export function addAttachmentCommands(program: Command): void {
  const group = program.command('attachment').description('store and read the files of a document')

  command(
    group,
    'put <location> <collection> <id> <file>',
    'attach a file; - is standard input',
    'sheaf attachment put ./data books 7 cover.png',
  )
    .option('--name <name>', "the name to store it under; by default the file's own")
    .option('--type <type>', 'the media type; by default it is guessed from the name')
    .action((location: string, name: string, id: string, file: string, flags: Flags) => {
      if (file === '-' && flags.name === undefined) throw new UsageError('Give the attachment a --name.')
      const { name: label = basename(file), type = getMimeType(label) } = flags
      return withCollection(location, name, flags, 'write', async (collection) => {
        const full = await fullId(collection, id)
        await printValue(
          await withProgress(
            (job) =>
              collection.attachments.put(full, label, bytesOf(file), {
                type,
                ...job,
              }),
            describeBytes,
          ),
        )
      })
    })

  withVersion(
    command(
      group,
      'get <location> <collection> <id> <name>',
      'write a file to standard output',
      'sheaf attachment get ./data books 7 cover.png > cover.png',
    ),
  )
    .option('--hash <hash>', 'this one of its earlier contents')
    .action((location: string, name: string, id: string, label: string, flags: Flags) => {
      if (process.stdout.isTTY) throw new UsageError('An attachment may be binary. Redirect the output, or pipe it.')
      return withCollection(location, name, flags, 'read', async (collection) => {
        for await (const chunk of collection.attachments.read(await fullId(collection, id), label, {
          version: flags.atVersion,
          hash: flags.hash,
          signal,
        }))
          await print(chunk)
      })
    })

  withVersion(
    command(group, 'list <location> <collection> <id>', 'list the files', 'sheaf attachment list ./data books 7'),
  )
    .addOption(formatOption())
    .action((location: string, name: string, id: string, flags: Flags) =>
      withCollection(location, name, flags, 'read', async (collection) =>
        printRows(await collection.attachments.list(await fullId(collection, id), { version: flags.atVersion }), flags),
      ),
    )

  command(
    group,
    'versions <location> <collection> <id> <name>',
    'list each content that a file has had',
    'sheaf attachment versions ./data books 7 cover.png',
  )
    .addOption(formatOption())
    .action((location: string, name: string, id: string, label: string, flags: Flags) =>
      withCollection(location, name, flags, 'read', async (collection) =>
        printRows(await collection.attachments.versions(id, label), flags),
      ),
    )

  command(
    group,
    'delete <location> <collection> <id> <name>',
    'remove a file',
    'sheaf attachment delete ./data books 7 cover.png',
  ).action((location: string, name: string, id: string, label: string, flags: Flags) =>
    withCollection(location, name, flags, 'write', async (collection) => {
      if (!(await collection.attachments.delete(await fullId(collection, id), label)))
        throw new SheafError('NOT_FOUND', `The document ${quote(id)} has no attachment ${quote(label)}.`)
    }),
  )
}
