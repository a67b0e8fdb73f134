import { numberKey } from '../../backends/keys.js'
import { canonicalJson } from '../../document/canonical.js'
import { encodeValue } from '../../document/codec.js'
import { toJsonValue } from '../../document/validate.js'
import type { JsonObject, JsonValue } from '../../document/value.js'
import { checkOptions, invalidArgument, quote, SheafError } from '../../errors.js'
import { checkName } from '../../index/definition.js'
import { printNode } from '../../parser/print.js'
import { byId } from '../../query/builders.js'
import { Pacer } from '../../query/pacer.js'
import { catalogOf } from '../catalog/catalog.js'
import type { FrameRecord } from '../catalog/record.js'
import type { CollectionState } from '../catalog/state.js'
import { BoundQuery, takeSettings, toCondition } from '../documents/bound-query.js'
import type { Document } from '../documents/entry.js'
import { transactionTooLarge } from '../engine/draft.js'
import { checkNameLength } from '../engine/limits.js'
import { FeatureBucket } from '../features/feature-bucket.js'
import type { StoredRow } from '../features/frames.js'
import { rowMaker } from '../features/frames.js'
import type { Reads } from './reads.js'
import type { Query } from './types.js'
import type { Writes } from './writes.js'

export interface FrameDefinition<T = unknown> {
  /** Without this or `ids`, every document. */
  readonly where?: Query<T>
  readonly params?: Readonly<Record<string, unknown>>
  /** In this order, unless `sort` is given. */
  readonly ids?: readonly string[]
  /** The columns. `%id`, `%created` and `%updated` may be among them. */
  readonly select?: readonly string[]
  readonly sort?: readonly string[]
  readonly limit?: number
}

export interface FrameInfo extends FrameDefinition {
  readonly name: string
  readonly where?: string
  /** The number of rows. */
  readonly count: number
  /** When the rows were taken, as an ISO string. */
  readonly refreshed: string
}

type Stoppable = { readonly signal?: AbortSignal }

/** Saved selections of a collection's documents. A frame keeps its rows as they were until it is refreshed. */
export class Frames<T> {
  readonly #reads: Reads
  readonly #writes: Writes

  /** @internal */
  constructor(reads: Reads, writes: Writes) {
    this.#reads = reads
    this.#writes = writes
  }

  /** With the same definition again, it refreshes. Another under a taken name is a CONFLICT. */
  async create(name: string, given: FrameDefinition<T>, options: Stoppable = {}): Promise<FrameInfo> {
    checkName(name, 'a frame')
    const { where, ids, ...rest } = takeSettings(
      given,
      ['where', 'params', 'ids', 'select', 'sort', 'limit'],
      'frames.create',
    )
    if (ids !== undefined && (where !== undefined || !Array.isArray(ids) || ids.some((id) => typeof id !== 'string'))) {
      throw invalidArgument('A frame takes either where, or ids as a list of strings.')
    }
    const { limits } = this.#reads.session.context
    const condition = toCondition(where, limits)
    return this.#fill(
      name,
      toJsonValue({ where: condition && printNode(condition), ids, ...rest }, limits) as FrameRecord['definition'],
      options,
      false,
    )
  }

  async refresh(name: string, options: Stoppable = {}): Promise<FrameInfo> {
    return this.#fill(
      name,
      (await this.#reads.withState((_, state) => requireFrame(state, name))).definition,
      options,
      true,
    )
  }

  /** The rows as objects, or with `grid` as arrays under a first row of the paths. */
  read(name: string, options?: { readonly grid?: false }): Promise<Document[]>
  read(name: string, options: { readonly grid: true }): Promise<JsonValue[][]>
  async read(name: string, options: { readonly grid?: boolean } = {}): Promise<Document[] | JsonValue[][]> {
    checkOptions(options, ['grid'], 'frames.read')
    return this.#reads.withState(async (view, state) => {
      const { bucket, definition } = requireFrame(state, name)
      const pacer = new Pacer(undefined, this.#reads.session)
      const rows: StoredRow[] = []
      for await (const [, row] of new FeatureBucket(state, bucket, 'frame').list<StoredRow>(view, ''))
        if (rows.push(row) % 100 === 0) await pacer.pause()
      if (!options.grid) return rows.map(([doc]) => doc)
      if (definition.select) return [[...definition.select], ...rows.map(([, cells]) => cells)]
      const keys = [...new Set(rows.flatMap(([doc]) => Object.keys(doc)))]
      return [keys, ...rows.map(([doc]) => keys.map((key) => (Object.hasOwn(doc, key) ? doc[key]! : null)))]
    })
  }

  list(): Promise<FrameInfo[]> {
    return this.#reads.withState((_, { record }) => (record.frames ?? []).map(infoOf))
  }

  /** Whether there was such a frame. */
  async drop(name: string): Promise<boolean> {
    return this.#writes.write('load', async (draft, { context, address, record }) => {
      const frames = record.frames?.filter((frame) => frame.name !== name)
      if (frames?.length === record.frames?.length) return false
      catalogOf(context).save(draft, address, { ...record, frames })
      return true
    })
  }

  /** The rows are taken from one snapshot, outside the write queue, and stored in one commit. */
  async #fill(
    name: string,
    definition: FrameRecord['definition'],
    options: Stoppable,
    mustExist: boolean,
  ): Promise<FrameInfo> {
    checkOptions(options, ['signal'], 'a frame')
    const { session } = this.#reads
    const { where, ids, select, sort } = definition
    const [make, refreshed, places] = [
      rowMaker(select, session.context.limits),
      new Date().toISOString(),
      new Map(ids?.map((id, at) => [id, at])),
    ]
    const rows: [id: string, bytes: Buffer][] = []
    session.checkWritable()
    await this.#reads.withState((view, state) => {
      const { limits } = state.context
      let bytes = 0
      const settings = { ...definition, limit: ids && !sort ? undefined : definition.limit }
      return new BoundQuery(
        view,
        state,
        ids ? byId(ids) : toCondition(where, limits),
        settings,
        new Pacer(options.signal, session),
      )
        .execute(true)
        .each(({ doc }) => {
          bytes += rows[rows.push([doc!.id, encodeValue(make(doc!))]) - 1]![1].length
          if (bytes > limits.transactionBytes) throw transactionTooLarge(limits.transactionBytes)
        })
    })
    if (ids && !sort) rows.sort(([a], [b]) => places.get(a)! - places.get(b)!).splice(definition.limit ?? Infinity)
    return this.#writes.write('ensure', async (draft, state) => {
      const { context, address, record } = state
      const earlier = mustExist ? requireFrame(state, name) : record.frames?.find((frame) => frame.name === name)
      if (earlier && canonicalJson(earlier.definition as JsonObject) !== canonicalJson(definition as JsonObject)) {
        throw new SheafError(
          'CONFLICT',
          `Another frame is named ${quote(name)}. Drop it first, or choose another name.`,
        )
      }
      if (!earlier) checkNameLength(name, 'a frame', context.limits)
      const frame = {
        name,
        bucket: await catalogOf(context).allocate(draft),
        definition,
        count: rows.length,
        refreshed,
      }
      const store = new FeatureBucket(state, frame.bucket, 'frame')
      for (const [at, [, bytes]] of rows.entries()) store.putBytes(draft, numberKey(at, 4), bytes)
      const frames = [...(record.frames ?? []).filter((other) => other !== earlier), frame].sort((a, b) =>
        a.name < b.name ? -1 : 1,
      )
      catalogOf(context).save(draft, address, { ...record, frames })
      return infoOf(frame)
    })
  }
}

function infoOf({ name, definition, count, refreshed }: FrameRecord): FrameInfo {
  return { name, ...structuredClone(definition), count, refreshed }
}

function requireFrame({ record, address }: CollectionState, name: string): FrameRecord {
  const frame = record.frames?.find((each) => each.name === name)
  if (frame) return frame
  throw new SheafError('NOT_FOUND', `${address} has no frame ${quote(String(name))}.`)
}
