import { build } from 'esbuild'

const COMMON_FLAGS = ['--options', '--tenant']

async function loadProgram() {
  await build({
    entryPoints: ['src/cli/program.ts'],
    outfile: '.build/program.mjs',
    bundle: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    define: { SHEAF_VERSION: '""' },
  })
  return (await import('../../.build/program.mjs')).newProgram()
}

function sectionsOf(command, above) {
  const name = `${above} ${command.name()}`
  if (command.commands.length > 0) return command.commands.flatMap((each) => sectionsOf(each, name))
  let help = ''
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp()
  const examples = help.split('Examples:\n')[1].replace(/^ {2}/gm, '')
  const formatter = command.createHelp()
  const cell = (text) => text.replaceAll('|', '\\|')
  const rows = command.options
    .filter(({ long, hidden }) => !hidden && !COMMON_FLAGS.includes(long))
    .map((option) => `| \`${cell(option.flags)}\` | ${cell(formatter.optionDescription(option))} |`)
  return [
    `### ${name}`,
    `\`${name} ${command.usage()}\`: ${command.description()}.`,
    rows.length > 0 && ['| flag | meaning |', '| --- | --- |', ...rows].join('\n'),
    `\`\`\`sh\n${examples}\`\`\``,
  ]
}

/** Returns the blocks of the page that lists the commands, from their own help. */
export async function commandsPage() {
  const { commands } = await loadProgram()
  return [
    '# Commands and flags',
    "This page is made from each command's `--help`. Every command also takes `--options FILE` and `--tenant NAME`. [The command](command.md) explains those, and the other rules that all commands share.",
    ...[...new Set(commands.map((command) => command.helpGroup()))].flatMap((heading) => [
      `## ${heading.replace(/:$/, '')}`,
      ...commands
        .filter((command) => command.helpGroup() === heading)
        .flatMap((command) => sectionsOf(command, 'sheaf')),
    ]),
  ]
}
