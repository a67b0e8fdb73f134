import { type Command, InvalidArgumentError, Option } from 'commander'
import { forCommand } from '../../advice.js'
import { COLUMN_TYPES, type ColumnType } from '../../transfer/columns.js'
import { SOURCE_DATABASES } from '../../transfer/from/detect.js'
import { FLAG_OPTIONS, type ImportOptions, prepareImport } from '../../transfer/import.js'
import { describeStop, describeSummary } from '../../transfer/import-records.js'
import { DEFAULT_IMPORT_LIMITS } from '../../transfer/read/limits.js'
import { QUOTE_STYLES } from '../../transfer/read/quote-styles.js'
import { INPUT_FORMATS } from '../../transfer/read/sniff.js'
import { type IdFlags, idOption, pathList, wholeNumber, withIdFlags } from '../arguments.js'
import { type CommonFlags, command, sinkOf, withDatabase } from '../database.js'
import { type JsonLdFlags, JsonLdWarnings, jsonLdOptions, withJsonLdFlags } from '../jsonld-flags.js'
import { describeBytes, withProgress } from '../progress.js'
import { Interrupted, note, signal } from '../terminal.js'

type Flags = CommonFlags & IdFlags & JsonLdFlags & ImportOptions & { type?: Record<string, ColumnType> }

function columnType(text: string, earlier: Record<string, ColumnType> = {}): Record<string, ColumnType> {
  const [, name = '*', type] = /^(?:(.+)=)?(\w+)$/s.exec(text) ?? []
  const known = COLUMN_TYPES.find((each) => each === (type === 'string' ? 'text' : type))
  if (!known)
    throw new InvalidArgumentError(`It must be COLUMN=TYPE, or a type for all columns: ${COLUMN_TYPES.join(', ')}.`)
  return { ...earlier, [name]: known }
}

const LIMIT_NAMES = Object.keys(DEFAULT_IMPORT_LIMITS)

function limit(text: string, earlier: Record<string, number> = {}): Record<string, number> {
  const [, name = '', count] = /^(\w+)=([1-9]\d{0,14})$/.exec(text) ?? []
  if (!LIMIT_NAMES.includes(name))
    throw new InvalidArgumentError(`It must be NAME=NUMBER, where the name is one of ${LIMIT_NAMES.join(', ')}.`)
  return { ...earlier, [name]: Number(count) }
}

export function addImportCommand(program: Command): void {
  const base = command(
    program,
    'import <location> <collection> <files...>',
    'store the records of files, of folders, or of - for standard input',
    'sheaf import ./data books books.csv --key isbn',
    "sheaf import ./data places 'maps/*.geojson.gz' --at features",
    'sheaf import ./data users users.db --from nedb',
    "sheaf import ./data '*' db.json --from lowdb",
    'curl -s $URL | sheaf import ./data events - --id ulid --skip-bad',
  )
  withJsonLdFlags(withIdFlags(base))
    .option('--split-graph', 'store each node of a top-level @graph as a document of its own')
    .addOption(new Option('-f, --format <format>', 'by default it is detected from the content').choices(INPUT_FORMATS))
    .option('--encoding <name>', 'by default it is detected from the content')
    .addOption(
      new Option('--from <database>', 'read the files as this database means them').choices([
        ...SOURCE_DATABASES,
        'none',
      ]),
    )
    .option('--at <path>', 'the array or the object of records inside a wrapper')
    .option('--file-ids', "each file is one document, and the file's name is its id")
    .option('--base <iri>', 'RDF: the IRI that relative ones are resolved against')
    .option('--entries', 'each record is { id, doc } or { key, object }')
    .option('--no-entries', 'each record is a document, whatever it looks like')
    .option('--delimiter <character>', 'CSV: the character between the columns', (text) =>
      text === 'tab' || text === '\\t' ? '\t' : text,
    )
    .option('--header-line <n>', 'CSV: the line that names the columns', wholeNumber)
    .option('--columns <names>', 'CSV: the names of the columns, when no line has them', pathList)
    .option('--type <column=type>', 'CSV: text, number, boolean or json; without a column, for all', columnType)
    .addOption(new Option('--decimal <mark>', 'CSV: the decimal mark').choices(['.', ',']))
    .addOption(new Option('--quotes <style>', 'CSV: how cells are quoted').choices(QUOTE_STYLES))
    .option(
      '--empty <word>',
      'CSV: a word that means an empty cell; repeat for another',
      (word, earlier: string[] = []) => [...earlier, word],
    )
    .option('--flat', 'CSV: a dot in a name does not nest')
    .option('--replace', 'overwrite a document that has the same id and other content')
    .option('--skip-bad', 'list bad records and go on')
    .option('--resume-after <n>', 'pass over the first n records', wholeNumber)
    .option('--limits <name=n>', `change a limit, and repeat for another: ${LIMIT_NAMES.join(', ')}`, limit)
    .action(runImport)
}

async function runImport(location: string, name: string, files: string[], flags: Flags): Promise<void> {
  const given = { ...Object.fromEntries(FLAG_OPTIONS.map((option) => [option, flags[option]])), types: flags.type }
  const logger = new JsonLdWarnings()
  let stopped = 'Nothing was stored.'
  try {
    const summary = await withProgress(async (job) => {
      const run = await prepareImport(
        name,
        files.map((file) => (file === '-' ? process.stdin : file)),
        {
          ...given,
          ...job,
          onNotice: (message) => note(`note: ${forCommand(message)}`),
          onSkip: ({ file, line, reason }) => note(`skipped ${file}:${line}: ${forCommand(reason)}`),
          onStored(totals, resume) {
            stopped = describeStop(totals, resume)
          },
        },
      )
      return withDatabase(location, { ...flags, logger }, 'create', async (db) => {
        const create = { id: idOption(flags), ...(await jsonLdOptions(db, name, flags)) }
        return run(
          {
            collections: () => db.collections(),
            collection: (each) => db.collection(each),
            sink: (each, options) => sinkOf(db, each, options),
          },
          create,
        )
      })
    }, describeBytes)
    note(describeSummary(summary))
  } catch (error) {
    throw signal.reason instanceof Interrupted ? new Interrupted(stopped) : error
  } finally {
    logger.report()
  }
}
