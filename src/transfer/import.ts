import { createReadStream } from 'node:fs'
import { ioError } from '../errors.js'
import type { CollectionOptions, Scope } from '../mod.js'
import { type ImportSummary, importRecords, type RecordOptions } from './import-records.js'
import { readJson } from './read/json.js'
import { readGraph } from './read/json-graph.js'
import type { SourceRecord } from './read/record.js'
import { batchStore } from './store-batch.js'

export async function importFile(
  db: Scope,
  name: string,
  file: string,
  options: RecordOptions & { create?: CollectionOptions; splitGraph?: boolean },
): Promise<ImportSummary> {
  const collection = await db.createCollection(name, options.create)
  const { id: kind } = (await db.collections()).find((info) => info.name === name)!
  async function* records(): AsyncGenerator<SourceRecord[]> {
    try {
      const open = (): AsyncIterable<Buffer> => (file === '-' ? process.stdin : createReadStream(file))
      yield* options.splitGraph ? readGraph(open, file, file !== '-') : readJson(open(), file === '-' ? 'stdin' : file)
    } catch (error) {
      throw ioError(`Cannot read ${file}`, error)
    }
  }
  const store = batchStore({ kind, replace: false, collection, atomically: (work) => work(collection) })
  return importRecords(records(), store, kind === 'ulid' || kind === 'sequence', options)
}
