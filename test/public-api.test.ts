// What a release has offered must stay. A line may be added to these records, and none may go.

import { readFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { expect, test, vi } from 'vitest'
import { DECLARATION, MEMBER, publicDeclarations } from '../scripts/reference/declarations.mjs'
import { newProgram } from '../src/cli/program.js'
import { ROOT } from './support/command.js'
import { operationsAt, served } from './support/server.js'

const record = (name, lines) => expect(`${lines.join('\n')}\n`).toMatchFileSnapshot(`public-api/${name}.txt`)

/** Returns what lacks a doc comment in the text of a declaration file: `name` itself, and its members as `name.member`. */
function undocumented(source, name) {
  const lines = source.split('\n')
  const missing = []
  let hasMembers = false
  for (const [at, line] of lines.entries()) {
    const [, kind, declared] = DECLARATION.exec(line) ?? []
    if (declared) hasMembers = declared === name && (kind === 'class' || kind === 'interface')
    if (lines[at - 1]?.endsWith('*/')) continue
    if (declared === name) missing.push(name)
    const [, member] = (hasMembers && MEMBER.exec(line)) || []
    if (member) missing.push(`${name}.${member}`)
  }
  return missing
}

test('every export, and every member of a public class or interface, has a doc comment', () => {
  const { entries, found } = publicDeclarations(ROOT)
  const exported = new Set(entries.flatMap(({ names }) => names))
  // A type that is not exported needs no comment itself, but users still meet its members.
  const missing = [...found.values()].flatMap(({ name, file }) =>
    undocumented(readFileSync(file, 'utf8'), name)
      .filter((each) => each !== name || exported.has(name))
      .map((each) => `${relative(join(ROOT, 'dist/cjs/types'), file)}: ${each}`),
  )
  expect([...new Set(missing)].sort()).toEqual([])
})

test('the check for doc comments finds those that are missing', () => {
  const source = [
    'export declare class Shelf {',
    '    #private;',
    '    /** Has a comment. */',
    '    size: number;',
    '    readonly name?: string;',
    '    get first(): string;',
    '    [Symbol.asyncDispose](): Promise<void>;',
    '}',
    'export interface Other {',
    '    ignored: string;',
    '}',
  ].join('\n')
  expect(undocumented(source, 'Shelf')).toEqual(['Shelf', 'Shelf.name', 'Shelf.first', 'Shelf.[Symbol.asyncDispose]'])
})

test('the exports and their types', async () => {
  const { entries, found } = publicDeclarations(ROOT)
  const declared = new Set(Array.from(found.values(), ({ name }) => name))
  expect(entries.flatMap(({ names }) => names).filter((name) => !declared.has(name))).toEqual([])
  const lines = entries.flatMap(({ entry, names }) => names.toSorted().map((name) => `${entry}: ${name}`))
  const declarations = [...found]
    .sort(([, a], [, b]) => (a.name < b.name ? -1 : Number(a.name > b.name)))
    .map(([text]) => text.replace(/^(export )?(declare )?/, ''))
  expect(declarations.filter((text) => /\bany\b(?!')/.test(text))).toEqual([])
  await record('library', [...lines, '', ...declarations])
})

vi.stubGlobal('SHEAF_VERSION', '0')

test('every command is in a group, and its help fits 80 columns and has an example', () => {
  function visit(command, name) {
    let help = ''
    command.configureOutput({ writeOut: (text) => (help += text), getOutHelpWidth: () => 80 }).outputHelp()
    expect(help.match(/^.{81,}/gm)).toBeNull()
    if (command.commands.length === 0) expect(help).toMatch(new RegExp(`Examples:\\n.*${name} `))
    for (const each of command.commands) visit(each, `${name} ${each.name()}`)
  }
  const program = newProgram()
  expect(program.commands.filter((command) => !command.helpGroup()).map((command) => command.name())).toEqual([])
  visit(program, 'sheaf')
})

test('the commands and their flags', async () => {
  const linesOf = (command, above) => {
    const name = `${above}${command.name()} `
    return command.commands.length > 0
      ? command.commands.flatMap((each) => linesOf(each, name))
      : [name + command.usage(), ...command.options.map(({ flags }) => `  ${flags}`)]
  }
  await record('command', linesOf(newProgram(), ''))
})

test('the routes and their arguments', async () => {
  const operations = await operationsAt((await served()).url)
  await record(
    'routes',
    operations.flatMap(({ name, description, parameters, requestBody }) => [
      `${name}  ${description}`,
      ...parameters.filter((each) => each.in === 'query').map((each) => `  ?${each.name}`),
      ...Object.keys(requestBody?.content['application/json']?.schema.properties ?? {}).map((member) => `  .${member}`),
    ]),
  )
})
