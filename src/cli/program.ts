import { Command, CommanderError } from 'commander'
import { forCommand } from '../advice.js'
import { messageOf } from '../errors.js'
import { SheafError } from '../mod.js'
import { addAttachmentCommands } from './commands/attachments.js'
import { addCollectionCommands } from './commands/collections.js'
import { addCopyCommand } from './commands/copy.js'
import { addDocumentCommands } from './commands/documents.js'
import { addExportCommand } from './commands/export.js'
import { addFrameCommands } from './commands/frames.js'
import { addGraphCommands } from './commands/graph.js'
import { addHistoryCommands } from './commands/history.js'
import { addImportCommand } from './commands/import.js'
import { addIndexCommands } from './commands/indexes.js'
import { addMaintenanceCommands } from './commands/maintenance.js'
import { addQueryCommands } from './commands/query.js'
import { addServeCommand } from './commands/serve.js'
import { addTenantCommands } from './commands/tenants.js'
import { addWatchCommand } from './commands/watch.js'
import { groupCommands } from './help.js'
import { Interrupted, note, OutputClosed, signal, styled, UsageError, watchProcess } from './terminal.js'

declare const SHEAF_VERSION: string

const COMMANDS = [
  addImportCommand,
  addQueryCommands,
  addDocumentCommands,
  addIndexCommands,
  addCollectionCommands,
  addExportCommand,
  addCopyCommand,
  addGraphCommands,
  addHistoryCommands,
  addAttachmentCommands,
  addFrameCommands,
  addTenantCommands,
  addWatchCommand,
  addMaintenanceCommands,
  addServeCommand,
]

export function newProgram(): Command {
  const program = new Command('sheaf')
    .description(
      'An embedded document database. A location is a folder, a string such as sqlite:FILE, or the URL of a sheaf serve.',
    )
    .version(SHEAF_VERSION)
    // Otherwise `attachment get … --version 2` would print the program's version, and succeed.
    .enablePositionalOptions()
    .showHelpAfterError('Add --help to see how it is used.')
    // With their arguments, the commands in a list would leave no room for their descriptions.
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .exitOverride()
  for (const add of COMMANDS) add(program)
  groupCommands(program)
  return program.addHelpText(
    'after',
    "\nExamples:\n  sheaf import ./data people people.json\n  sheaf query ./data people '(eq address.city London)'",
  )
}

/** Runs the command, and returns its exit code: 0 for success, 1 for failure, 2 for wrong usage, 130 for Ctrl-C. */
export async function run(args: string[]): Promise<number> {
  watchProcess()
  const program = newProgram()
  try {
    await program.parseAsync(asksForVersion(program, args) ? ['--version'] : args, { from: 'user' })
    return Number(process.exitCode ?? 0)
  } catch (error) {
    return report(signal.aborted && (error as Error)?.name === 'AbortError' ? signal.reason : error)
  }
}

/** Returns true if the arguments are only the name of a command, if any, and `--version`. */
function asksForVersion(parent: Command, [first, ...rest]: string[]): boolean {
  if (rest.length === 0) return first === '--version' || first === '-V'
  const command = parent.commands.find((each) => each.name() === first)
  return command !== undefined && asksForVersion(command, rest)
}

/** Prints an error, and returns the exit code for it. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2
  if (error instanceof OutputClosed) return 0
  if (error instanceof Interrupted) {
    note(`Stopped. ${forCommand(error.message)}`.trim())
    return 130
  }
  const expected = error instanceof UsageError || (error as NodeJS.ErrnoException)?.syscall !== undefined
  const text =
    error instanceof SheafError
      ? `${error.code}: ${forCommand(error.message)}`
      : expected
        ? messageOf(error)
        : ((error as Error)?.stack ?? String(error))
  note(`sheaf: ${text}`, styled(process.stderr, 31))
  return error instanceof UsageError ? 2 : 1
}
