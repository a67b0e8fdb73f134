// Parses YAML a token at a time. The yaml package takes hundreds of bytes for each token, so they are counted as they come.

import { Composer, type CST, type Document, Lexer, Parser } from 'yaml'
import { MAX_DOCUMENT_DEPTH } from '../../document/validate.js'
import { countOf, memoryOfText } from './memory.js'
import type { Pause } from './pace.js'

const TOKEN_MEMORY = 400
const SPACE_MEMORY = 100
/** The package joins a scalar from its lines, or from its characters if it is in double quotes. */
const [LINE_MEMORY, CHARACTER_MEMORY] = [160, 40]
const MAX_PROBLEMS = 10
const TOKENS_A_STEP = 4096

/** `uniqueKeys` is off because the package's check takes quadratic time. `Anchors` checks for repeated keys instead. */
const OPTIONS = { intAsBigInt: true, merge: true, stringKeys: true, uniqueKeys: false, logLevel: 'silent' } as const

export function memoryOfScalar(source: string, inDoubleQuotes: boolean): number {
  if (inDoubleQuotes) return source.length * CHARACTER_MEMORY
  return memoryOfText(source) + (countOf(source, '\n') + countOf(source, "''")) * LINE_MEMORY
}

/** Returns the first document of the text, unless parsing would take more than `maxMemory` or nest too deeply. */
export async function parseYaml(
  text: string,
  version: '1.1' | '1.2',
  maxMemory: number,
  pause: Pause,
): Promise<Document.Parsed | 'too large' | 'too deep'> {
  const parser = new Parser()
  const tokens: CST.Token[] = []
  let [memory, count, strays] = [0, 0, 0]
  for (const source of new Lexer().lex(text)) {
    const isSpace = source.length < 3 ? source <= ' ' : source.trim() === ''
    memory +=
      (isSpace ? SPACE_MEMORY : TOKEN_MEMORY) + memoryOfScalar(source.length > 2 ? source : '', source[0] === '"')
    if (memory > maxMemory) return 'too large'
    for (const token of parser.next(source)) if (token.type !== 'error' || strays++ < MAX_PROBLEMS) tokens.push(token)
    // The stack also holds the document and a scalar.
    if (parser.stack.length > MAX_DOCUMENT_DEPTH + 2) return 'too deep'
    if (++count % TOKENS_A_STEP === 0) await pause()
  }
  tokens.push(...parser.end())
  const [document] = withFewProblems(new Composer({ ...OPTIONS, version })).compose(tokens, true, text.length)
  return document!
}

/**
 * Makes the composer record only its first few problems. It would make an Error for each, and there may be one for
 * every character.
 */
function withFewProblems(composer: Composer): Composer {
  type Report = (source: unknown, code: string, message: string, isWarning?: boolean) => void
  const inner = composer as unknown as { onError: Report }
  const report = inner.onError
  let count = 0
  inner.onError = (...problem) => void (count++ < MAX_PROBLEMS && report(...problem))
  return composer
}
