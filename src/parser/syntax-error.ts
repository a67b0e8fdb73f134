import { SheafError } from '../errors.js'

const CONTEXT = 40

/** An INVALID_QUERY that shows the line, with a caret under the place. */
export function syntaxError(text: string, offset: number, reason: string): SheafError {
  const lines = text.slice(0, offset).split(/\r\n|\n|\r/)
  const before = Array.from(lines.at(-1)!)
  const after = Array.from(/^[^\r\n]*/.exec(text.slice(offset, offset + 4 * CONTEXT))![0])
  const [line, column] = [lines.length, before.length + 1]
  const lead = (before.length > CONTEXT ? ['…'] : []).concat(before.slice(-CONTEXT))
  const excerpt = [...lead, ...after.slice(0, CONTEXT), after.length > CONTEXT ? '…' : '']
    .join('')
    .replace(/\p{Cc}/gu, ' ')
  const message = `Invalid query at line ${line}, column ${column}: ${reason}\n  ${excerpt}\n  ${' '.repeat(lead.length)}^`
  return new SheafError('INVALID_QUERY', message, { line, column })
}
