import { scanBucket, toKey } from '../../backends/keys.js'
import { referenceOf } from '../../document/canonical.js'
import { hasCode, messageOf, quote } from '../../errors.js'
import { catalogOf } from '../catalog/catalog.js'
import { type Problem, Problems, RESTORE, type Verification } from '../catalog/problems.js'
import { ALL_COLLECTIONS, bucketsOf } from '../catalog/record.js'
import type { CollectionState } from '../catalog/state.js'
import { DocumentRecord } from '../documents/record.js'
import { checkSchema, schemaOf } from '../documents/schema.js'
import { readHeader } from '../engine/header.js'
import type { Job } from '../engine/job.js'
import type { RootSession } from '../engine/root-session.js'
import { reading } from '../engine/session.js'
import type { View } from '../engine/view.js'
import { FEATURES } from '../features/list.js'
import { ENTRIES_AT_A_TIME, Expectation, eachRecord, lacksEntries, ownerOf, straysAmong } from './audit-index.js'

/** Checks one snapshot, and changes nothing. */
export async function verify(session: RootSession, job: Job): Promise<Verification> {
  job.begin('checking the files')
  const problems: Problem[] = ((await session.storage.backend.check?.()) ?? []).map((message) => ({
    message,
    remedy: RESTORE,
  }))
  // Reading on through a damaged table could abort the process.
  if (problems.length > 0) return { ok: false, problems }
  try {
    await reading(session, async (view) => {
      const catalog = catalogOf(session.context)
      if (!(await readHeader(view))) problems.push({ message: 'The header is missing.', remedy: RESTORE })
      const next = await catalog.nextBucket(view)
      const used = new Set<number>()
      for await (const state of catalog.list(view, ALL_COLLECTIONS)) {
        const found = new Problems(state.address)
        for (const bucket of bucketsOf(state.record)) {
          if (bucket >= next || used.has(bucket))
            found.add(`The catalog gives the bucket ${bucket} out twice.`, RESTORE)
          used.add(bucket)
        }
        await verifyCollection(view, state, found, job).finally(() => problems.push(...found.list()))
      }
    })
  } catch (error) {
    if (!hasCode(error, 'CORRUPT')) throw error
    problems.push({
      message: `${error.message.split('. Run verify')[0]}, so the rest could not be checked.`,
      remedy: RESTORE,
    })
  }
  return { ok: problems.length === 0, problems }
}

async function verifyCollection(view: View, state: CollectionState, problems: Problems, job: Job): Promise<void> {
  const { record, address } = state
  for (const index of state.finished) {
    const obstacle = state.whyUnusable(index)
    if (obstacle)
      problems.add(`The index ${quote(index.name)} could not be checked.`, obstacle.message, { index: index.name })
  }
  const counted = await view.count(record.bucket)
  const lastId = record.sequence === undefined ? Infinity : await view.count(record.sequence)
  const expectations = Expectation.forEachIndexOf(state)
  let count = 0
  job.begin(`verifying ${address.name}`, counted)
  for await (const document of eachRecord(view, state, job)) {
    const id = state.ids.toId(document.key)
    const fault = document instanceof DocumentRecord ? faultOf(document, expectations) : 'has a wrong checksum'
    if (fault) problems.add(`The document ${quote(id)} ${fault}.`, RESTORE, { id })
    if (record.sequence !== undefined && Number(id) > lastId)
      problems.add(`The id ${id} is past the sequence.`, RESTORE, { id })
    count++
  }
  if (count !== counted) problems.add(`There are ${count} documents, but the count says ${counted}.`, RESTORE)
  for (const expectation of expectations) await verifyIndex(view, state, expectation, problems, job)
  for (const feature of FEATURES) if (feature.isOn(state)) await feature.verify(view, state, problems, job)
}

function faultOf(document: DocumentRecord, expectations: Expectation[]): string | undefined {
  try {
    for (const expectation of expectations) expectation.add(document)
    const schema = schemaOf(document.state.record)
    if (schema) checkSchema(schema, document.doc)
    return referenceOf(document.doc) === document.ref ? undefined : 'does not match its reference'
  } catch (error) {
    return `cannot be read, indexed or validated (${messageOf(error)})`
  }
}

async function verifyIndex(
  view: View,
  state: CollectionState,
  expectation: Expectation,
  problems: Problems,
  job: Job,
): Promise<void> {
  const { indexer } = expectation
  const index = indexer.name
  const add = (fault: string, remedy = 'Run reindex.', id?: string): void =>
    problems.add(`The index ${quote(index)} ${fault}.`, remedy, id === undefined ? { index } : { index, id })
  const { multiple } = state.maintained.find((each) => each.indexer === indexer)!.record
  if ([...expectation.multiple].some((field) => !multiple.includes(field)))
    add('takes a field with several values for one with a single value')
  if (await expectation.isMet(view, job)) {
    if ((await view.count(indexer.bucket)) !== expectation.weight) add('has a wrong count of tokens')
    return
  }
  job.begin(`searching ${state.address.name}: ${index}`)
  for await (const document of eachRecord(view, state, job)) {
    if (!(document instanceof DocumentRecord) || faultOf(document, [new Expectation(indexer)])) continue
    if (await lacksEntries(view, indexer, document))
      add(`lacks an entry of the document ${quote(document.id)}`, undefined, document.id)
  }
  for await (const { keys, values } of scanBucket(view, indexer.bucket, { limit: ENTRIES_AT_A_TIME })) {
    for (const key of await straysAmong(view, state, indexer, keys, values)) {
      const id = state.ids.toId(ownerOf(indexer, key, toKey(values[keys.indexOf(key)]!)))
      add(`has a stray entry for the id ${quote(id)}`, 'Run vacuum or reindex.', id)
    }
    await job.pause()
  }
}
