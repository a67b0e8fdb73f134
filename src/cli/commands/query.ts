import { type Command, Option } from 'commander'
import { type Entry, type SearchOptions, stringifyJson } from '../../mod.js'
import { hintsFor } from '../../transfer/hints.js'
import { isReport, sortOfReport } from '../../transfer/report.js'
import { pathList, wholeNumber } from '../arguments.js'
import { type CommonFlags, command, requireCollection, withCollection, withDatabase } from '../database.js'
import { formatOption, type OutputFlags, printEntries, printLine, printLines, printRows } from '../output.js'
import {
  asQuery,
  optionsOf,
  type QueryFlags,
  queryOf,
  withParams,
  withQueryFlags,
  withSelect,
  withWindowFlags,
} from '../query-flags.js'
import { joinsOf, type ReportFlags, reportRows, withReportFlags } from '../report-flags.js'
import { note, UsageError } from '../terminal.js'

type Flags = CommonFlags & OutputFlags & QueryFlags
type Measures = Partial<Record<'groupBy' | 'sum' | 'min' | 'max' | 'avg', string[]>>

type Explains = { explain?: boolean }

type SearchFlags = Pick<SearchOptions, 'match' | 'prefix' | 'fuzzy'> & { where?: string }

/** Reads a list such as "title=3,text". Anything else is the name of one field. */
function weightsIn(text: string): string | Record<string, number> {
  const pairs = pathList(text).map((part) => /^(.+?)(?:=(\d*\.?\d+))?$/s.exec(part) ?? [])
  return pairs.length > 1 || pairs.some(([, , weight]) => weight !== undefined)
    ? Object.fromEntries(pairs.map(([, name, weight = 1]) => [name, Number(weight)]))
    : text
}

const explainOption = (): Option => new Option('--explain', 'print the plan and what it read')

export function addQueryCommands(program: Command): void {
  withReportFlags(
    withWindowFlags(
      command(
        program,
        'query <location> <collection> [query]',
        'print the documents that match a query, or a MongoDB-style filter',
        "sheaf query ./data people '(gte age ?n)' --param n=30 --sort -age --limit 10",
        `sheaf query ./data people '{"age": {"$gte": 30}}' --format csv`,
        'sheaf query ./data books --join by=people:authorId --select title,by.name',
        'sheaf query ./data books --file new.sexp --unwind tags --select title,tag=tags',
      ),
    ),
  )
    .option('--select <paths>', 'only these paths of each document; NAME=PATH gives one a new name', pathList)
    .addOption(formatOption())
    .option('--entries', 'print each document with its id')
    .option('--count', 'print only how many match')
    .addOption(explainOption())
    .action(
      async (
        location: string,
        name: string,
        text: string | undefined,
        flags: Flags & Explains & ReportFlags & { count?: boolean },
      ) => {
        const query = await queryOf(text, flags)
        const report = { select: flags.select, join: joinsOf(flags), unwind: flags.unwind }
        if (flags.count && flags.unwind)
          throw new UsageError('--count counts documents, and not the rows of --unwind. Leave one out.')
        await withDatabase(location, flags, 'read', async (db) => {
          const [info, collection] = [await requireCollection(db, name), db.collection(name)]
          for (const { from } of Object.values(report.join ?? {})) await requireCollection(db, String(from))
          const options = {
            ...optionsOf(flags),
            ...(isReport(report) && { select: undefined, join: report.join, sort: sortOfReport(report, flags.sort) }),
          }
          if (flags.explain)
            return printLines((await collection.explain(query, { ...options, count: flags.count })).text)
          const entries = (): AsyncIterable<Entry> => collection.iterate(query, options)
          const found = await (flags.count
            ? collection.count(query, options)
            : printEntries(isReport(report) ? reportRows(entries(), report) : entries(), {
                ...flags,
                select: options.select,
              }))
          if (flags.count) await printLine(String(found))
          if (found > 0 || flags.limit === 0 || flags.skip) return
          if (process.stdout.isTTY && !flags.count) note('No document matches.')
          for (const hint of await hintsFor(collection, info, query, options.params)) note(`hint: ${hint}`)
        })
      },
    )

  withWindowFlags(
    command(
      program,
      'keys <location> <collection> [query]',
      'print the ids of the documents that match',
      "sheaf keys ./data people '(lt age 18)'",
    ),
  ).action(async (location: string, name: string, text: string | undefined, flags: Flags) => {
    const query = await queryOf(text, flags)
    await withCollection(location, name, flags, 'read', async (collection) => {
      for await (const { id } of collection.iterate(query, { ...optionsOf(flags), select: [] })) await printLine(id)
    })
  })

  withSelect(
    withParams(
      command(
        program,
        'search <location> <collection> <field> <text>',
        'print the best matches for some words, in a field with a tokenizer',
        "sheaf search ./data books word 'sea voyage'",
        "sheaf search ./data books titleText=3,text=1 'sea voy' --prefix --fuzzy 1",
      ),
    ),
  )
    .option('-w, --where <query>', 'only among those that match')
    .option('-n, --limit <n>', 'at most this many (default: 10)', wholeNumber)
    .option('--skip <n>', 'pass over the best n', wholeNumber)
    .addOption(
      new Option('--match <words>', 'whether a document needs any word, or all (default: any)').choices(['any', 'all']),
    )
    .option('--prefix', 'let the last word be half typed')
    .option('--fuzzy <edits>', 'let each word be misspelt by 1 or 2 edits', wholeNumber)
    .addOption(formatOption())
    .option('--entries', 'print each document with its id and score')
    .action((location: string, name: string, field: string, text: string, flags: Flags & SearchFlags) =>
      withCollection(location, name, flags, 'read', async (collection) => {
        const { match, prefix, fuzzy } = flags
        const hits = await collection.search(weightsIn(field), text, {
          ...optionsOf(flags),
          where: asQuery(flags.where),
          match,
          prefix,
          fuzzy,
        })
        if ((await printEntries(hits, flags)) === 0) note('No document matches.')
      }),
    )

  const aggregate = withQueryFlags(
    command(
      program,
      'aggregate <location> <collection> [query]',
      'count, sum and average, in all or by group',
      'sheaf aggregate ./data people --group-by address.city --avg age',
    ),
  )
  aggregate
    .option('-g, --group-by <paths>', 'one row for each value', pathList)
    .option('--count', 'the count, which is always given')
  for (const measure of ['sum', 'min', 'max', 'avg'])
    aggregate.option(
      `--${measure} <paths>`,
      `print the ${{ sum: 'sum', min: 'least', max: 'greatest', avg: 'average' }[measure]} of the values at each path`,
      pathList,
    )
  aggregate
    .addOption(formatOption())
    .addOption(explainOption())
    .action(async (location: string, name: string, text: string | undefined, flags: Flags & Explains & Measures) => {
      const query = await queryOf(text, flags)
      const spec = Object.fromEntries(
        (['groupBy', 'sum', 'min', 'max', 'avg'] as const).map((key) => [
          key,
          flags[key]?.length === 1 ? flags[key][0] : flags[key],
        ]),
      )
      await withCollection(location, name, flags, 'read', async (collection) =>
        flags.explain
          ? printLines((await collection.explain(query, { ...optionsOf(flags), aggregate: spec })).text)
          : printRows(await collection.aggregate(query, { ...optionsOf(flags), ...spec }), flags),
      )
    })

  withQueryFlags(
    command(
      program,
      'distinct <location> <collection> <path> [query]',
      'print the different values at a path, as JSON',
      'sheaf distinct ./data people address.city',
    ),
  )
    .addOption(explainOption())
    .action(async (location: string, name: string, path: string, text: string | undefined, flags: Flags & Explains) => {
      const query = await queryOf(text, flags)
      await withCollection(location, name, flags, 'read', async (collection) => {
        if (flags.explain)
          return printLines((await collection.explain(query, { ...optionsOf(flags), distinct: path })).text)
        for (const value of await collection.distinct(path, query, optionsOf(flags)))
          await printLine(stringifyJson(value))
      })
    })

  command(
    program,
    'shell <location> [collection]',
    'explore a database, with history and completion',
    'sheaf shell ./data',
  ).action((location: string, name: string | undefined, flags: CommonFlags) =>
    withDatabase(location, flags, 'read', async (db) => {
      const { Shell } = await import('../shell.js')
      if (!(await new Shell(db).run(name))) process.exitCode = 1
    }),
  )
}
