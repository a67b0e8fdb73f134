import { unreadable } from './record.js'

export const INPUT_FORMATS = ['json', 'jsonl', 'grid', 'csv', 'tsv', 'yaml'] as const
/** A format that an import can read. `grid` is a JSON array of rows under a header row. */
export type InputFormat = (typeof INPUT_FORMATS)[number]

const BY_EXTENSION: [RegExp, InputFormat][] = [
  [/\.(?:(?:geo|nd)?json|jsonl|jsonld)$/, 'json'],
  [/\.csv$/, 'csv'],
  [/\.(?:tsv|tab)$/, 'tsv'],
  [/\.ya?ml$/, 'yaml'],
]

/**
 * Detects the format from the start of a file. The extension only settles what the content leaves open. Throws
 * INVALID_DOCUMENT if neither tells.
 */
export function sniffFormat(head: string, whole: boolean, file: string): InputFormat {
  const named = BY_EXTENSION.find(([pattern]) => pattern.test(file.toLowerCase().replace(/\.gz$/, '')))?.[1]
  const lines = head
    .split(/\r\n|\n|\r/)
    .slice(0, whole ? undefined : -1)
    .filter((line) => line.trim() !== '')
  if (head.trim() === '') return whole ? 'json' : (named ?? 'json')
  if (/^\W?\s*(?:\[\s*)?(?:\{\s*["}]|\[\s*["\]]|\]\s*$)/.test(head.replace(/^[\s\ufeff]+/, '').replace(/^[-"'#]/, 'x')))
    return 'json'
  if (/^\s*<[?!a-z]/i.test(head) && named !== 'csv' && named !== 'tsv')
    throw unreadable({ file }, 'it is HTML or XML, not JSON, CSV or YAML.')
  const outer = lines.filter((line) => !/^(?:\s|#)/.test(line))
  const yamlLines = outer.filter((line) =>
    /^(?:---|\.\.\.|%YAML|-(?:\s|$)|(?:"[^"]*"|'[^']*'|[^,;\t"{[]+?):(?:\s|$))/.test(line),
  )
  if (outer.length > 0 && yamlLines.length === outer.length) return 'yaml'
  if (outer.length > 0 && outer.filter((line) => /^\{\s*"/.test(line)).length * 2 >= outer.length && named !== 'csv')
    return 'json'
  if (/^\s*[{[]/.test(head) && named !== 'csv' && named !== 'tsv') return named ?? 'json'
  if (named === 'csv' || named === 'tsv') return named
  const tabular =
    lines.length > 1 &&
    [...',;\t|'].some((mark) => lines.filter((line) => line.includes(mark)).length * 2 > lines.length)
  if (tabular && (named !== 'yaml' || yamlLines.length * 2 < outer.length)) return 'csv'
  if (named) return named
  // The header of a wide table may be longer than the head.
  if (!whole && lines.length <= 1 && /[,;\t|]/.test(head)) return 'csv'
  throw unreadable({ file }, 'its format cannot be told. Name it with --format json, csv, tsv or yaml.')
}
