import { SheafError } from '../errors.js'

const CONTEXT_CHARACTERS = 40

/** Returns an INVALID_QUERY error whose message shows the line, with a caret under `offset`. */
export function syntaxError(text: string, offset: number, reason: string): SheafError {
  const lines = text.slice(0, offset).split(/\r\n|\n|\r/)
  const before = Array.from(lines.at(-1)!)
  const after = Array.from(/^[^\r\n]*/.exec(text.slice(offset, offset + 4 * CONTEXT_CHARACTERS))![0])
  const [line, column] = [lines.length, before.length + 1]
  const lead = (before.length > CONTEXT_CHARACTERS ? ['…'] : []).concat(before.slice(-CONTEXT_CHARACTERS))
  const excerpt = [...lead, ...after.slice(0, CONTEXT_CHARACTERS), after.length > CONTEXT_CHARACTERS ? '…' : '']
    .join('')
    .replace(/\p{Cc}/gu, ' ')
  const message = `Invalid query at line ${line}, column ${column}: ${reason}\n  ${excerpt}\n  ${' '.repeat(lead.length)}^`
  return new SheafError('INVALID_QUERY', message, { line, column })
}
