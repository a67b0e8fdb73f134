// What a release has offered must stay. A line may be added to these records, and none may go.

import { readFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { Command } from 'commander'
import { expect, test } from 'vitest'
import { COMMANDS } from '../src/cli/program.js'
import { ROOT } from './support/command.js'
import { operationsAt, served } from './support/server.js'

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
const record = (name, lines) => expect(`${lines.join('\n')}\n`).toMatchFileSnapshot(`public-api/${name}.txt`)

const DECLARATION = /^(?:export )?(?:declare )?(?:abstract )?(class|interface|type|function|const) (\w+)/
/** The first line of a public member, as tsc indents it. An index signature has no name, and does not match. */
const MEMBER = /^ {4}(?:(?:static|abstract|readonly|get|set) )*(\w+|'[^']+'|\[[\w.]+\])\??[:(<]/

/** The top-level statements of a declaration file, without comments. */
function statementsOf(file) {
  const source = readFileSync(file, 'utf8').replace(/^ *\/\*\*[\s\S]*?\*\/\n/gm, '')
  return source.split(/\n(?=export |import |declare |type |interface )/).map((text) => text.trim())
}

/** Adds the declaration of a name, and those of all that it mentions. */
function declare(file, name, found) {
  for (const text of statementsOf(file)) {
    const [, names, from] = /^(?:import|export)(?: type)? \{(.*)\} from '(\..*)\.js'/s.exec(text) ?? []
    if (names?.split(/\W+/).includes(name)) declare(join(dirname(file), `${from}.d.ts`), name, found)
    const [, , declared] = DECLARATION.exec(text) ?? []
    if (declared !== name || found.has(text)) continue
    found.set(text, { name, file })
    for (const word of new Set(text.match(/(?<!\.)\b[A-Z]\w+/g))) declare(file, word, found)
  }
}

/** Returns the names that each entry point exports, and every declaration that they reach. */
function publicDeclarations() {
  const found = new Map()
  const entries = Object.values(manifest.exports)
    .flatMap((entry) => entry.import ?? [])
    .map(({ types }) => {
      const file = join(ROOT, types)
      const names = statementsOf(file).flatMap((text) => /\{(.*)\}/s.exec(text)[1].match(/\b(?!type\b)\w+/g))
      for (const name of names) declare(file, name, found)
      return { entry: join('sheafdb', relative(join(ROOT, 'dist/types'), dirname(file))), names }
    })
  return { entries, found }
}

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
  const { entries, found } = publicDeclarations()
  const exported = new Set(entries.flatMap(({ names }) => names))
  // A type that is not exported needs no comment itself, but users still meet its members.
  const missing = [...found.values()].flatMap(({ name, file }) =>
    undocumented(readFileSync(file, 'utf8'), name)
      .filter((each) => each !== name || exported.has(name))
      .map((each) => `${relative(join(ROOT, 'dist/types'), file)}: ${each}`),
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
  const { entries, found } = publicDeclarations()
  const declared = new Set(Array.from(found.values(), ({ name }) => name))
  expect(entries.flatMap(({ names }) => names).filter((name) => !declared.has(name))).toEqual([])
  const lines = entries.flatMap(({ entry, names }) => names.toSorted().map((name) => `${entry}: ${name}`))
  const declarations = [...found]
    .sort(([, a], [, b]) => (a.name < b.name ? -1 : Number(a.name > b.name)))
    .map(([text]) => text.replace(/^(export )?(declare )?/, ''))
  expect(declarations.filter((text) => /\bany\b(?!')/.test(text))).toEqual([])
  await record('library', [...lines, '', ...declarations])
})

test('the commands and their flags', async () => {
  const program = new Command('sheaf')
  for (const add of COMMANDS) add(program)
  const linesOf = (command, above) => {
    const name = `${above}${command.name()} `
    return command.commands.length > 0
      ? command.commands.flatMap((each) => linesOf(each, name))
      : [name + command.usage(), ...command.options.map(({ flags }) => `  ${flags}`)]
  }
  await record('command', linesOf(program, ''))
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
