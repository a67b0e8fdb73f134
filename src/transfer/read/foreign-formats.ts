// Recognizes the formats that an import does not read, so that such a file is named as what it is and never tried as CSV.
// biome-ignore-all lint/suspicious/noControlCharactersInRegex: the patterns match bytes

import { unreadable } from './record.js'

/** The bytes that `refuseBinary` needs. */
export const MAGIC_BYTES = 64

const [SAVE, UNPACK, NO_RECORDS] = ['Save it as CSV or JSON first.', 'Unpack it first.', 'It holds no records.']
const SQL = 'Export its tables as JSON or CSV first.'
const BSON = 'Convert it with bsondump, or export the collection with mongoexport.'

/** The first bytes of a format, as a pattern over Latin-1. */
const BINARY: [start: RegExp, what: string, advice: string][] = [
  [/^(?:PK\x03\x04|\xd0\xcf\x11\xe0)/, 'a spreadsheet or an archive', 'Save it as CSV, or unpack it.'],
  [/^SQLite format 3\0/, 'an SQLite database', `${SQL} If it is a Sheaf database, copy it.`],
  [/^PGDMP[\0-\x09]/, 'a PostgreSQL dump', SQL],
  [/^PAR1\x15/, 'a Parquet file', SAVE],
  [/^ARROW1\0/, 'an Arrow file', SAVE],
  [/^Obj\x01/, 'an Avro file', SAVE],
  [/^%PDF-\d/, 'a PDF document', SAVE],
  [/^bplist00/, 'a property list', SAVE],
  [/^BZh[1-9]1AY/, 'compressed with bzip2', UNPACK],
  [/^\xfd7zXZ/, 'compressed with xz', UNPACK],
  [/^\x28\xb5\x2f\xfd/, 'compressed with Zstandard', UNPACK],
  [/^(?:7z\xbc\xaf|Rar!\x1a)/, 'an archive', UNPACK],
  [/^[^\0]+\0{16}/, 'a tar archive, or other binary data', UNPACK],
  [/^(?:\x89PNG|\xff\xd8\xff|GIF8[79]a)/, 'an image', NO_RECORDS],
  [/^(?:...\0[\x01-\x13]_id\0|\x6d\xe2\x99\x81)/s, 'BSON, as mongodump writes it', BSON],
]

/** A text format, by the extension of its file or by how it starts. */
const TEXT: [extension: RegExp, start: RegExp | undefined, what: string, advice: string][] = [
  [/\.(?:rdf|owl)$/, /^\s*(?:<\?xml[^>]*>\s*)?<rdf:RDF\b/, 'RDF/XML', 'Convert it to Turtle or N-Quads first.'],
  [/\.(?:xml|html?)$/, undefined, 'HTML or XML', SAVE],
  [
    /\.sql$/,
    /^(?:\s*--.*$)*\s*(?:CREATE (?:TABLE|DATABASE) |INSERT INTO |DROP TABLE |BEGIN TRANSACTION;|PRAGMA |\/\*!\d{5} |SET \w+ = .*;$)/my,
    'SQL',
    SQL,
  ],
  [
    /\.(?:toml|ini|properties|env)$/,
    /^(?:\s*[#;].*$)*\s*\[\[?[a-z][\w.-]*\]\]?\s+[\w.-]+ ?=/imy,
    'TOML or a file of settings',
    SAVE,
  ],
  [/\.(?:md|markdown)$/, /^(?:\s*#.*$)*\s*\|.*\|\s+\|(?: ?:?-{3,}:? ?\|)+/my, 'Markdown', SAVE],
  [/\.(?:ics|vcf)$/, /^BEGIN:V(?:CALENDAR|CARD)\s/, 'a calendar or an address book', SAVE],
  [
    /\.(?:[cm]?[jt]s|py)$/,
    /^\s*(?:module\.exports|export default|(?:export )?(?:const|let|var) \w+ =)/,
    'source code',
    'Write its data out as JSON first.',
  ],
  [/\.bson$/, undefined, 'BSON', BSON],
]

const refusal = (file: string, what: string, advice: string): Error =>
  unreadable({ file }, `it is ${what}, which Sheaf does not read. ${advice}`)

/** Throws INVALID_DOCUMENT if these first bytes are those of a binary format. */
export function refuseBinary(head: Buffer, file: string): void {
  const text = head.toString('latin1', 0, MAGIC_BYTES)
  for (const [start, what, advice] of BINARY) if (start.test(text)) throw refusal(file, what, advice)
}

/** Throws INVALID_DOCUMENT if the start of a text, or else the name without ".gz", shows a format that is not read. */
export function refuseForeignText(head: string, name: string, file: string): void {
  const shown = head.slice(0, 4096)
  const found =
    TEXT.find(([, start]) => start && shown.search(start) === 0) ?? TEXT.find(([extension]) => extension.test(name))
  if (found) throw refusal(file, found[2], found[3])
  if (/\0[^\0]*[\x01-\x08]|[\x01-\x08][^\0]*\0/.test(head.slice(0, 512))) throw refusal(file, 'binary data', SAVE)
}
