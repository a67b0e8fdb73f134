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
    const [, declared] =
      /^(?:export )?(?:declare )?(?:abstract )?(?:class|interface|type|function|const) (\w+)/.exec(text) ?? []
    if (declared !== name || found.has(text)) continue
    found.set(text, name)
    for (const word of new Set(text.match(/(?<!\.)\b[A-Z]\w+/g))) declare(file, word, found)
  }
}

test('the exports and their types', async () => {
  const [lines, found] = [[], new Map()]
  for (const { types } of Object.values(manifest.exports).filter((entry) => entry.types)) {
    const file = join(ROOT, types)
    const names = statementsOf(file).flatMap((text) => /\{(.*)\}/s.exec(text)[1].match(/\b(?!type\b)\w+/g))
    for (const name of names) declare(file, name, found)
    lines.push(
      ...names.sort().map((name) => `${join('sheafdb', relative(join(ROOT, 'dist/types'), dirname(file)))}: ${name}`),
    )
    expect(names.filter((name) => ![...found.values()].includes(name))).toEqual([])
  }
  const declarations = [...found]
    .sort(([, a], [, b]) => (a < b ? -1 : Number(a > b)))
    .map(([text]) => text.replace(/^(export )?(declare )?/, ''))
  expect(declarations.filter((text) => /\bany\b/.test(text))).toEqual([])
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
