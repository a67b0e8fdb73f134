import type { Command } from 'commander'

/** The headings of `sheaf --help`, each with its commands in the order that they are listed. */
const GROUPS: Record<string, string[]> = {
  'Moving data in and out:': ['import', 'export', 'copy'],
  'Queries:': ['query', 'keys', 'search', 'aggregate', 'distinct', 'graph', 'watch', 'shell'],
  'Documents:': ['get', 'has', 'put', 'patch', 'modify', 'upsert', 'delete', 'history', 'attachment'],
  'Collections:': ['collections', 'create', 'rename', 'clear', 'drop', 'index', 'frame', 'tenant'],
  'Running a database:': ['serve', 'stats', 'vacuum', 'reindex', 'verify', 'backup', 'restore', 'repair', 'destroy'],
}

/** Puts the program's commands under their headings. */
export function groupCommands(program: Command): void {
  const order = Object.values(GROUPS).flat()
  const commands = program.commands as Command[]
  commands.sort((a, b) => order.indexOf(a.name()) - order.indexOf(b.name()))
  for (const [heading, names] of Object.entries(GROUPS))
    for (const command of commands) if (names.includes(command.name())) command.helpGroup(heading)
  program.commandsGroup('Help:').helpCommand('help [command]', 'show the arguments, flags and examples of a command')
}
