import { type Command, InvalidArgumentError } from 'commander'
import { messageOf } from '../errors.js'
import { type Entry, type Join, parseJson } from '../mod.js'
import { compileReport, type ReportSpec } from '../transfer/report.js'
import { pathList } from './arguments.js'

type Joins = Record<string, Join>

export interface ReportFlags {
  join?: Joins
  joinMany?: Joins
  unwind?: string[]
}

export function withReportFlags(command: Command): Command {
  return command
    .option(
      '--join <join>',
      'add a document of another collection: NAME=COLLECTION:ON, NAME=COLLECTION:ON=TO, or JSON',
      joins(false),
    )
    .option('--join-many <join>', 'the same, but add the list of all such documents', joins(true))
    .option('--unwind <paths>', 'one row for each element of these arrays', pathList)
}

function joins(many: boolean): (text: string, earlier?: Joins) => Joins {
  return (text, earlier) => {
    const [, name, from, on, to] = /^([^={]+)=([^:]+):((?:\\.|[^=\\])+)(?:=(.+))?$/s.exec(text) ?? []
    if (name !== undefined) return { ...earlier, [name]: { from: from!, on: on!, to, many } }
    if (!/^\s*\{/.test(text))
      throw new InvalidArgumentError('It must be NAME=COLLECTION:ON, as in author=people:authorId.')
    try {
      const given = Object.entries(parseJson(text) as unknown as Joins)
      return { ...earlier, ...Object.fromEntries(given.map(([each, join]) => [each, { many, ...join }])) }
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error))
    }
  }
}

export function joinsOf({ join, joinMany }: ReportFlags): Joins | undefined {
  return (join ?? joinMany) && { ...join, ...joinMany }
}

export async function* reportRows(entries: AsyncIterable<Entry>, spec: ReportSpec): AsyncGenerator<Entry> {
  const rowsOf = compileReport(spec)
  for await (const entry of entries) yield* rowsOf(entry)
}
