// Highlighting, completion and checking for queries, and the paths that a query names.

import { autocompletion, type CompletionContext, type CompletionResult } from '@codemirror/autocomplete'
import { StreamLanguage } from '@codemirror/language'
import { linter } from '@codemirror/lint'
import type { Extension } from '@codemirror/state'
import { placeholder } from '@codemirror/view'
import { call, inCollection } from './api.js'
import { diagnosticOf } from './editor.js'
import { isObject, type Json, parse } from './json.js'

// biome-ignore format: a table
const OPERATORS: Record<string, string> = {
  eq: 'path value', ne: 'path value', in: 'path value…', gt: 'path value', gte: 'path value', lt: 'path value', lte: 'path value',
  range: 'path low high', prefix: 'path text', contains: 'path text', suffix: 'path text', matches: 'path pattern', size: 'path n',
  type: 'path type', same: 'path json', exists: 'path', notnil: 'path', some: 'path condition', id: 'id…', and: 'condition…',
  or: 'condition…', not: 'condition', all: '',
}
const STRING = /^"(?:\\.|[^"\\])*"?/
const WORD = /^(?:<[^\s<>"]*>|\\.|[^\s()";])+/

const takesPath = (operator: string): boolean =>
  Object.hasOwn(OPERATORS, operator) && OPERATORS[operator]!.startsWith('path')

const language = StreamLanguage.define<{ expects: 'operator' | 'path' | 'value' }>({
  startState: () => ({ expects: 'value' }),
  languageData: { closeBrackets: { brackets: ['(', '"', '{', '['] } },
  token(stream, state) {
    if (stream.eatSpace()) return null
    if (stream.match(/^;.*/)) return 'comment'
    const { expects } = state
    state.expects = stream.peek() === '(' ? 'operator' : 'value'
    if (stream.match(/^[(){}[\],:]/)) return 'bracket'
    if (stream.match(STRING)) return expects === 'path' ? 'propertyName' : 'string'
    if (!stream.match(WORD)) stream.next()
    const word = stream.current()
    if (expects === 'operator' && takesPath(word.toLowerCase())) state.expects = 'path'
    if (expects !== 'value') return expects === 'path' ? 'propertyName' : 'keyword'
    return word.startsWith('?')
      ? 'variableName'
      : /^(?:-?\d[\d.e+-]*|true|false|null)[,}\]]*$/i.test(word)
        ? 'number'
        : 'string'
  },
})

/** Returns the members of a request for a query, which is an S-expression or a MongoDB-style filter. */
export function conditionOf(text = ''): { where?: string; filter?: Json } {
  return text.trim() === '' ? {} : text.trimStart().startsWith('{') ? { filter: parse(text) } : { where: text }
}

/** Returns the paths that a query tests. */
export function pathsIn(text = ''): string[] {
  function inFilter(value: Json | undefined): string[] {
    if (Array.isArray(value)) return value.flatMap(inFilter)
    return Object.entries(isObject(value) ? value : {}).flatMap(([key, member]) =>
      key.startsWith('$') ? inFilter(member) : key,
    )
  }
  const { filter } = conditionOf(text)
  if (filter) return inFilter(filter)
  return [...text.matchAll(/"(?:\\.|[^"\\])*"|;.*|\(\s*(\w+)\s+("(?:\\.|[^"\\])*"|(?:\\.|[^\s()";])+)/g)]
    .filter(([, operator = '']) => takesPath(operator.toLowerCase()))
    .map(([, , path]) => (path!.startsWith('"') ? parse<string>(path!) : path!))
}

/** `paths` gives the paths to offer. The server checks the text whenever typing pauses. */
export function queryLanguage(collection: string, paths: () => Promise<string[]>): Extension {
  async function complete(context: CompletionContext): Promise<CompletionResult | null> {
    const word = context.matchBefore(/(?:\\.|[^\s()";])*/)!
    const before = context.state.sliceDoc(0, word.from)
    const validFor = /^[^\s()";]*$/
    if (/\(\s*$/.test(before))
      return {
        from: word.from,
        validFor,
        options: Object.entries(OPERATORS).map(([label, detail]) => ({ label, detail })),
      }
    if (!takesPath(/\(\s*(\w+)\s+$/.exec(before)?.[1]?.toLowerCase() ?? '')) return null
    return { from: word.from, validFor, options: (await paths()).map((label) => ({ label })) }
  }
  const check = linter(({ state: { doc } }) =>
    /^\s*\(/.test(doc.toString())
      ? call('POST', inCollection(collection, 'count'), { json: { where: doc.toString(), limit: 0 } }).then(
          () => [],
          (error) => diagnosticOf(error, doc),
        )
      : [],
  )
  return [
    language,
    autocompletion({ override: [complete], icons: false }),
    check,
    placeholder('(and (eq city London) (gte age 30))'),
  ]
}
