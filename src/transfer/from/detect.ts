// Tells from its content which database wrote a file.

import { option } from '../../advice.js'
import type { InputText } from '../read/input-text.js'
import type { ReadContext } from '../read/read-context.js'
import { isNedbLog } from './nedb.js'

// biome-ignore format: one line reads best
export const SOURCE_DATABASES = ['nedb', 'mongodb', 'couchdb', 'lokijs', 'lowdb', 'firebase', 'elasticsearch', 'dynamodb'] as const
/** A database whose files an import can read. `couchdb` also stands for PouchDB. */
export type SourceDatabase = (typeof SOURCE_DATABASES)[number]

const POUCH_DUMP = /^\s*\{\s*"version"\s*:[^{}]*"db_info"\s*:\s*\{/
const FIRST_ACTION = /^\s*\{\s*"(index|create|update|delete)"\s*:\s*\{([^{}]*)\}\s*\}(?:\s*\{\s*(?:"(\w*))?())?/
/** Some of the patterns are slow on a long text. */
const CHARACTERS_SEARCHED = 1 << 14
export const LOKI_FILE = /^\s*\{\s*"filename"\s*:[^{}[]*"collections"\s*:\s*\[/

/** An action names its index or its id, or else is empty and followed by a document. */
function isBulkFile(head: string): boolean {
  const [, verb, target = '', nextKey, isFollowed] = FIRST_ACTION.exec(head) ?? []
  if (target.trim() === '')
    return isFollowed !== undefined && nextKey !== verb && (verb === 'index' || verb === 'create')
  return /"_(?:index|id)"\s*:/.test(target) && (verb === 'delete' || isFollowed !== undefined)
}

/** These files can also be read as plain records, as they always have been, so they only get a note. */
const LIKELY: [RegExp, SourceDatabase, string][] = [
  [LOKI_FILE, 'lokijs', 'LokiJS'],
  [/^\s*\{\s*"total_rows"\s*:|^[\s[]*\{[^\n]{0,4096}?"_rev"\s*:\s*"\d+-\w+"/, 'couchdb', 'CouchDB or PouchDB'],
  [
    /^[\s[]*\{[^{}]*"_index"[^{}]*"_source"\s*:\s*\{|^\s*\{\s*"(?:took|_scroll_id)"\s*:[\s\S]*"hits"/,
    'elasticsearch',
    'Elasticsearch',
  ],
  [/^[\s[]*\{[^{}]*"Items?"\s*:[\s[]*\{\s*"[^"]*"\s*:\s*\{\s*"(?:[SNB]S?|BOOL|NULL|[ML])"\s*:/, 'dynamodb', 'DynamoDB'],
  [/\{\s*"\$(?:oid|date|number(?:Int|Long|Double|Decimal)|binary|uuid)"\s*:/, 'mongodb', 'MongoDB'],
]

/** Returns the database whose file this is, if reading it as plain records would be plainly wrong. */
export async function detectDatabase(text: InputText, context: ReadContext): Promise<SourceDatabase | undefined> {
  const [from, what] = POUCH_DUMP.test(text.head)
    ? (['couchdb', 'a PouchDB dump'] as const)
    : isBulkFile(text.head)
      ? (['elasticsearch', 'a bulk file of Elasticsearch'] as const)
      : (await isNedbLog(text, context))
        ? (['nedb', "NeDB's log, in which the last line for each _id counts"] as const)
        : []
  if (from)
    context.notice(
      `${context.file} is read as ${what}. To store its lines as they are, give ${option({ from: 'none' })}.`,
    )
  return from
}

/** Gives a note, and returns true, if the file looks like that of another database. */
export function noteLikelyDatabase({ head }: InputText, { file, notice }: ReadContext): boolean {
  const [, from, name] = LIKELY.find(([pattern]) => pattern.test(head.slice(0, CHARACTERS_SEARCHED))) ?? []
  if (from)
    notice(
      `${file} seems to come from ${name}, and is stored as it is. For plain documents under their own ids, give ${option({ from })}.`,
    )
  return from !== undefined
}
