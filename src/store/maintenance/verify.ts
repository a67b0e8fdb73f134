import { scanBucket, toKey } from '../../backends/keys.js'
import { referenceOf } from '../../document/canonical.js'
import { hasCode, messageOf, quote } from '../../errors.js'
import { withFacts } from '../../index/facts.js'
import { catalogOf } from '../catalog/catalog.js'
import { type Problem, Problems, RESTORE_OR_REPAIR, type Verification } from '../catalog/problems.js'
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
import { AUDIT_BATCH_ENTRIES, ExpectedIndex, eachRecord, lacksEntries, ownerOf, straysAmong } from './audit-index.js'

/** Checks the backend's files and one snapshot of the database, and returns the problems found. It changes nothing. */
export async function verify(session: RootSession, job: Job): Promise<Verification> {
  job.begin('checking the files')
  const problems: Problem[] = ((await session.storage.backend.check?.()) ?? []).map((message) => ({
    message,
    remedy: RESTORE_OR_REPAIR,
  }))
  // Verification stops here, since reading a damaged table could abort the process.
  if (problems.length > 0) return { ok: false, problems }
  try {
    await reading({ check: () => session.check(), acquire: () => session.storage.acquireUncached() }, async (view) => {
      const catalog = catalogOf(session.context)
      if (!(await readHeader(view))) problems.push({ message: 'The header is missing.', remedy: RESTORE_OR_REPAIR })
      const next = await catalog.nextBucket(view)
      const used = new Set<number>()
      for await (const state of catalog.list(view, ALL_COLLECTIONS)) {
        const found = new Problems(state.address)
        for (const bucket of bucketsOf(state.record)) {
          if (bucket >= next || used.has(bucket))
            found.add(`The catalog gives the bucket ${bucket} out twice.`, RESTORE_OR_REPAIR)
          used.add(bucket)
        }
        await verifyCollection(view, state, found, job).finally(() => problems.push(...found.list()))
      }
    })
  } catch (error) {
    if (!hasCode(error, 'CORRUPT')) throw error
    problems.push({
      message: `${error.message.split('. Run verify')[0]}, so the rest could not be checked.`,
      remedy: RESTORE_OR_REPAIR,
    })
  }
  return { ok: problems.length === 0, problems }
}

async function verifyCollection(view: View, state: CollectionState, problems: Problems, job: Job): Promise<void> {
  const { record, address } = state
  for (const index of state.finished) {
    const unusable = state.whyUnusable(index)
    if (unusable)
      problems.add(`The index ${quote(index.name)} could not be checked.`, unusable.message, { index: index.name })
  }
  const counted = await view.count(record.bucket)
  const lastId = record.sequence === undefined ? Infinity : await view.count(record.sequence)
  const expectedIndexes = ExpectedIndex.forEachIndexOf(state)
  let count = 0
  job.begin(`verifying ${address.name}`, counted)
  for await (const document of eachRecord(view, state, job)) {
    const id = state.ids.toId(document.key)
    const fault = document instanceof DocumentRecord ? faultOf(document, expectedIndexes) : 'has a wrong checksum'
    if (fault) problems.add(`The document ${quote(id)} ${fault}.`, RESTORE_OR_REPAIR, { id })
    if (record.sequence !== undefined && Number(id) > lastId)
      problems.add(`The id ${id} is past the sequence.`, RESTORE_OR_REPAIR, { id })
    count++
  }
  if (count !== counted) problems.add(`There are ${count} documents, but the count says ${counted}.`, RESTORE_OR_REPAIR)
  for (const expected of expectedIndexes) {
    const index = expected.indexer.name
    await problems.check(
      `The index ${quote(index)}`,
      'Run reindex.',
      () => verifyIndex(view, state, expected, problems, job),
      { index },
    )
  }
  for (const feature of FEATURES) if (feature.isOn(state)) await feature.verify(view, state, problems, job)
}

function faultOf(document: DocumentRecord, expectedIndexes: ExpectedIndex[]): string | undefined {
  try {
    for (const expected of expectedIndexes) expected.add(document)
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
  expected: ExpectedIndex,
  problems: Problems,
  job: Job,
): Promise<void> {
  const { indexer } = expected
  const index = indexer.name
  const add = (fault: string, remedy = 'Run reindex.', id?: string): void =>
    problems.add(`The index ${quote(index)} ${fault}.`, remedy, id === undefined ? { index } : { index, id })
  const { record } = state.maintained.find((each) => each.indexer === indexer)!
  if (withFacts(record, expected.facts) !== record)
    add('takes a field with several values, or with an object, for a simple one')
  const packed = view.committed?.packed
  if (packed) await (await packed.requireIndex(indexer.bucket)).checkUpperLevels(packed)
  if (await expected.matchesStored(view, job)) {
    if ((await view.count(indexer.bucket)) !== expected.weight) add('has a wrong count of tokens')
    return
  }
  job.begin(`searching ${state.address.name}: ${index}`)
  for await (const document of eachRecord(view, state, job)) {
    if (!(document instanceof DocumentRecord) || faultOf(document, [new ExpectedIndex(indexer)])) continue
    if (await lacksEntries(view, indexer, document))
      add(`lacks an entry of the document ${quote(document.id)}`, undefined, document.id)
  }
  for await (const { keys, values } of scanBucket(view, indexer.bucket, { limit: AUDIT_BATCH_ENTRIES })) {
    for (const key of await straysAmong(view, state, indexer, keys, values)) {
      const id = state.ids.toId(ownerOf(indexer, key, toKey(values[keys.indexOf(key)]!)))
      add(`has a stray entry for the id ${quote(id)}`, 'Run vacuum, or if that leaves it, reindex.', id)
    }
    await job.pause()
  }
}
