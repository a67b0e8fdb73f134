// Reads the public declarations from the files that tsc has written. It relies on tsc's regular layout, since TypeScript 7 has no
// stable API for a documentation tool to use.

import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

export const DECLARATION = /^(?:export )?(?:declare )?(?:abstract )?(class|interface|type|function|const) (\w+)/
/** The first line of a public member, as tsc indents it. An index signature has no name, and does not match. */
export const MEMBER = /^ {4}(?:(?:static|abstract|readonly|get|set) )*(\w+|'[^']+'|\[[\w.]+\])\??[:(<]/

export const withoutComments = (source) => source.replace(/^ *\/\*\*[\s\S]*?\*\/\n/gm, '')

/** Splits source at the lines that `startsPart` accepts. Each part has its `source`, and the `comment` that stands above it. */
export function partsOf(source, startsPart) {
  const parts = []
  let comment = ''
  for (const [piece] of source.matchAll(/^ *\/\*\*[\s\S]*?\*\/\n|^.*\n?/gm)) {
    if (/^ *\/\*\*/.test(piece)) comment = piece
    else {
      if (startsPart(piece)) parts.push({ comment, source: piece })
      else if (parts.length > 0) parts.at(-1).source += comment + piece
      comment = ''
    }
  }
  return parts
}

const statementsOf = (file) =>
  partsOf(readFileSync(file, 'utf8'), (line) => /^(?:export|import|declare|type|interface) /.test(line))

/** Adds the declaration of a name, and those of all that it mentions. */
function declare(file, name, found) {
  for (const statement of statementsOf(file)) {
    const text = withoutComments(statement.source).trim()
    const [, names, from] = /^(?:import|export)(?: type)? \{(.*)\} from '(\..*)\.js'/s.exec(text) ?? []
    if (names?.split(/\W+/).includes(name)) declare(join(dirname(file), `${from}.d.ts`), name, found)
    const [, kind, declared] = DECLARATION.exec(text) ?? []
    if (declared !== name || found.has(text)) continue
    found.set(text, { ...statement, kind, name, file })
    for (const word of new Set(text.match(/(?<!\.)\b[A-Z]\w+/g))) declare(file, word, found)
  }
}

/** Returns the names that each entry point exports, and a map from the text of every declaration that they reach to its details. */
export function publicDeclarations(root) {
  const found = new Map()
  const entries = Object.entries(JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).exports)
    .filter(([, forms]) => forms.import)
    .map(([path, forms]) => {
      const file = join(root, forms.require.types)
      const names = statementsOf(file).flatMap(({ source }) => /\{(.*)\}/s.exec(source)[1].match(/\b(?!type\b)\w+/g))
      for (const name of names) declare(file, name, found)
      return { entry: `sheafdb${path.slice(1)}`, names }
    })
  return { entries, found }
}
