import { parseSteps } from '../../document/path.js'
import type { SourceContext } from '../import-plan.js'
import type { InputText } from '../read/input-text.js'
import { readJson } from '../read/json.js'
import { readWrapped } from '../read/json-wrapper.js'
import { type SourceRecord, unreadable } from '../read/record.js'
import { readCollections, surveyMembers } from './collections-file.js'
import { readCouchdb } from './couchdb.js'
import type { SourceDatabase } from './detect.js'
import { readDynamodb } from './dynamodb.js'
import { readElasticsearch } from './elasticsearch.js'
import { readLokijs } from './lokijs.js'
import { readMongodb } from './mongodb.js'
import { readNedb } from './nedb.js'

const WHOLE_FILES = { nedb: readNedb, couchdb: readCouchdb, elasticsearch: readElasticsearch, dynamodb: readDynamodb }

/** Yields the documents of a file of JSON as the database that wrote it means them. `at` chooses a part of the file. */
export async function* readFrom(
  from: SourceDatabase,
  text: InputText,
  at: string | undefined,
  context: SourceContext,
): AsyncGenerator<SourceRecord[]> {
  const { file, limits, plan, collection } = context
  const keys = at === undefined ? undefined : parseSteps(at).map(({ key }) => key)
  if (from === 'lokijs') return yield* readLokijs(text, at, context)
  if (from === 'mongodb')
    return yield* readMongodb(
      keys ? readWrapped(text, keys, false, context) : readJson(text.open(), file, limits),
      context,
    )
  if (from !== 'lowdb' && from !== 'firebase') {
    if (keys) throw unreadable({ file }, `a file of ${from} is read whole, so it takes no path to its records.`)
    return yield* WHOLE_FILES[from](text, context)
  }
  const members = await surveyMembers(text, from, context)
  if (!members) throw unreadable({ file }, `it is not one JSON object, as a file of ${from} is.`)
  if (!keys || members.has(at!) || keys.length === 1)
    return yield* readCollections(text, members, { from, at }, context)
  plan.suggest(collection, { id: 'ulid' })
  yield* readWrapped(text, keys, false, context)
}
