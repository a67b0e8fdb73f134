import { option } from '../../advice.js'
import { refuseForeignText } from './foreign-formats.js'
import { headWithoutComments } from './json-comments.js'
import { unreadable } from './record.js'

export const RDF_FORMATS = ['turtle', 'trig', 'ntriples', 'nquads'] as const
/** A syntax of RDF. */
export type RdfFormat = (typeof RDF_FORMATS)[number]
export const INPUT_FORMATS = ['json', 'jsonl', 'grid', 'csv', 'tsv', 'yaml', ...RDF_FORMATS] as const
/** A format that an import can read. `grid` is a JSON array of rows under a header row. */
export type InputFormat = (typeof INPUT_FORMATS)[number]

export const isRdf = (format: string): format is RdfFormat => RDF_FORMATS.includes(format as RdfFormat)
export const isTable = (format: string | undefined): boolean => format === 'csv' || format === 'tsv'

const BY_EXTENSION: [RegExp, InputFormat][] = [
  [/\.(?:(?:geo|nd)?json|json[lc]|jsonld)$/, 'json'],
  [/\.csv$/, 'csv'],
  [/\.(?:tsv|tab)$/, 'tsv'],
  [/\.ya?ml$/, 'yaml'],
  // TriG includes Turtle, and N-Quads includes N-Triples.
  [/\.(?:ttl|trig|n3)$/, 'trig'],
  [/\.n[tq]$/, 'nquads'],
]

const plainName = (file: string): string => file.toLowerCase().replace(/\.gz$/, '')

/** Returns the format that a file's extension implies, if any. */
export function formatByName(file: string): InputFormat | undefined {
  return BY_EXTENSION.find(([pattern]) => pattern.test(plainName(file)))?.[1]
}

/**
 * Detects the format from the start of a file. The extension only settles what the content leaves open. Throws
 * INVALID_DOCUMENT if neither tells, or if it is a format that cannot be read.
 */
export function sniffFormat(head: string, whole: boolean, file: string): InputFormat {
  const named = formatByName(file)
  const isNamedTable = isTable(named)
  const lines = head
    .split(/\r\n|\n|\r/)
    .slice(0, whole ? undefined : -1)
    .filter((line) => line.trim() !== '')
  const bare = headWithoutComments(head).replace(/^[\s\ufeff]+/, '')
  if (bare === '') return named && (isRdf(named) || !whole || (isNamedTable && head.trim() !== '')) ? named : 'json'
  const rdf = isNamedTable ? undefined : sniffRdf(lines, named)
  if (rdf) return rdf
  if (isFlowYaml(bare, whole, named)) return 'yaml'
  if (/^\W?\s*(?:\[\s*)?(?:\{\s*["}]|\[\s*["\]]|\]\s*$)/.test(bare.replace(/^[-"'#]/, 'x'))) return 'json'
  refuseForeignText(head, plainName(file), file)
  if (/^\s*<[?!a-z]/i.test(head) && !isNamedTable && !(named && isRdf(named)))
    throw unreadable({ file }, 'it is HTML or XML, which Sheaf does not read. Save it as CSV or JSON first.')
  const outer = lines.filter((line) => !/^(?:\s|#)/.test(line))
  const yamlLines = outer.filter((line) =>
    /^(?:---|\.\.\.|%YAML|-(?:\s|$)|(?:"[^"]*"|'[^']*'|[^,;\t"{[]+?):(?:\s|$))/.test(line),
  )
  if (named && isRdf(named)) return named
  if (
    outer.length > 0 &&
    (yamlLines.length === outer.length || (/^(?:%YAML |---\s*$)/.test(outer[0]!) && !isNamedTable))
  )
    return 'yaml'
  if (outer.length > 0 && outer.filter((line) => /^\{\s*"/.test(line)).length * 2 >= outer.length && named !== 'csv')
    return named === 'yaml' ? named : 'json'
  if (/^[{[]/.test(bare) && !isNamedTable) return named ?? 'json'
  if (isNamedTable) return named!
  if (/^\s*[{[]/.test(lines.find((line) => !/^\s*#/.test(line)) ?? '')) return named ?? 'yaml'
  const tabular =
    lines.length > 1 &&
    [...',;\t|'].some((mark) => lines.filter((line) => line.includes(mark)).length * 2 > lines.length)
  if (tabular && (named !== 'yaml' || yamlLines.length * 2 < outer.length)) return 'csv'
  if (named) return named
  // The header of a wide table may be longer than the head.
  if (!whole && lines.length <= 1 && /[,;\t|]/.test(head)) return 'csv'
  throw unreadable(
    { file },
    `its format cannot be told. Name it, as in ${option({ format: 'csv' })}. The formats are ${INPUT_FORMATS.join(', ')}.`,
  )
}

function sniffRdf(lines: string[], named: InputFormat | undefined): RdfFormat | undefined {
  const statements = lines.filter((line) => !/^\s*#/.test(line))
  const [first = ''] = statements
  if (/^\s*(?:@?prefix\s+[^\s:]*:\s*<|@?base\s*<)/i.test(first)) return 'trig'
  if (named && isRdf(named)) return /^\s*(?:\[\s*(?:\]\s*)?[<a]|\{\s*<)/.test(first) ? named : undefined
  if (!/^\s*(?:(?:GRAPH\s+)?<[a-z][\w+.-]*:[^\s<>]*>|_:\S+)(?:[ \t]+(?:<[^\s<>]*>|a\s|\{)|\s*$)/i.test(first))
    return undefined
  const isLine = (line: string): boolean => /^\s*(?:<[^>]*>|_:\S+)\s*<[^>]*>\s*["<_].*\.\s*(?:#.*)?$/.test(line)
  if (statements.every(isLine)) return 'nquads'
  return statements.some((line) => /\s[.;]\s*$/.test(line)) && named === undefined ? 'trig' : undefined
}

/** Returns true for text that starts as JSON does, but has what only YAML allows, such as a name without quotes. */
function isFlowYaml(head: string, whole: boolean, named: InputFormat | undefined): boolean {
  if (!/^[{[]/.test(head) || (named !== undefined && named !== 'yaml')) return false
  if (named === undefined) return /^(?:\[\s*)?\{\s*[\p{L}_][\p{L}\p{N}_-]*:\s/u.test(head) || /[\r\n]---\s/.test(head)
  const rest = head.replace(/"(?:\\.|[^"\\\n])*("|\\?$)/g, '')
  return /[^\s\d{}[\],:.+-]|^---/m.test(
    (whole ? rest : rest.replace(/\w*$/, '')).replace(/\b(?:true|false|null)\b|\d[eE]/g, ''),
  )
}
