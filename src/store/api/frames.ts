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
import { BoundQuery, copySettings, toCondition } from '../documents/bound-query.js'
import type { Document } from '../documents/entry.js'
import { type Id, toId } from '../documents/ids.js'
import { transactionTooLarge } from '../engine/draft.js'
import { checkNameLength } from '../engine/limits.js'
import { FeatureBucket } from '../features/feature-bucket.js'
import type { StoredRow } from '../features/frames.js'
import { rowMaker } from '../features/frames.js'
import type { Reads } from './reads.js'
import type { Query } from './types.js'
import type { Writes } from './writes.js'

/** Which documents a frame holds, and which parts of them. */
export interface FrameDefinition<T = unknown> {
  /** The query that selects the documents. Without this or `ids`, the frame holds every document. */
  readonly where?: Query<T>
  /** The values of the parameters in `where`. They are stored with the frame. */
  readonly params?: Readonly<Record<string, unknown>>
  /** The ids of the documents, instead of `where`. The rows keep this order unless `sort` is given. */
  readonly ids?: readonly Id[]
  /**
   * The paths of the columns, which may include `%id`, `%created` and `%updated`. By default whole documents are kept.
   */
  readonly select?: readonly string[]
  /** The paths to sort the rows by, each with a leading "-" for descending. */
  readonly sort?: readonly string[]
  /** The most rows to keep. By default there is no limit. */
  readonly limit?: number
}

/** A stored frame: its definition, its size and its age. */
export interface FrameInfo extends FrameDefinition {
  /** The name of the frame. */
  readonly name: string
  /** The query that selects the documents, as text. */
  readonly where?: string
  /** The ids of the documents, if the frame was made from ids. */
  readonly ids?: readonly string[]
  /** The number of rows. */
  readonly count: number
  /** When the rows were last read from the collection, as an ISO string. */
  readonly refreshed: string
}

type Stoppable = {
  /** Stops the query that fills the frame. The call then rejects with the signal's reason. */
  readonly signal?: AbortSignal
}

/** Saved selections of a collection's documents. A frame keeps its rows as they were until it is refreshed. */
export class Frames<T> {
  readonly #reads: Reads
  readonly #writes: Writes

  /** @internal */
  constructor(reads: Reads, writes: Writes) {
    this.#reads = reads
    this.#writes = writes
  }

  /**
   * Creates a frame from the documents as they are now, and returns its description. Repeating it with the same
   * definition refreshes the frame. Throws CONFLICT if the name is taken by another definition, and LIMIT_EXCEEDED if
   * the rows do not fit `limits.transactionBytes`.
   *
   * @example
   * ```ts
   * await books.frames.create('low', { where: '(lt stock 5)', select: ['%id', 'title'] })
   * const rows = await books.frames.read('low')
   * ```
   */
  async create(name: string, given: FrameDefinition<T>, options: Stoppable = {}): Promise<FrameInfo> {
    checkName(name, 'a frame')
    const { where, ids, ...rest } = copySettings(
      given,
      ['where', 'params', 'ids', 'select', 'sort', 'limit'],
      'frames.create',
    )
    if (ids !== undefined && (where !== undefined || !Array.isArray(ids))) {
      throw invalidArgument('A frame takes either where, or ids as a list.')
    }
    const { limits } = this.#reads.session.context
    const condition = toCondition(where, limits)
    return this.#fill(
      name,
      toJsonValue(
        { where: condition && printNode(condition), ids: ids?.map(toId), ...rest },
        limits,
      ) as FrameRecord['definition'],
      options,
      false,
    )
  }

  /**
   * Replaces the rows of a frame with what its definition selects now, and returns its description. Throws NOT_FOUND if
   * there is no such frame, and LIMIT_EXCEEDED if the rows do not fit `limits.transactionBytes`.
   */
  async refresh(name: string, options: Stoppable = {}): Promise<FrameInfo> {
    return this.#fill(
      name,
      (await this.#reads.withState((_, state) => requireFrame(state, name))).definition,
      options,
      true,
    )
  }

  /** Returns the rows of a frame as objects. Throws NOT_FOUND if there is no such frame. */
  read(
    name: string,
    options?: {
      /** Whether to return arrays instead of objects. The default is false. */
      readonly grid?: false
    },
  ): Promise<Document[]>
  /**
   * Returns the rows of a frame as arrays, after a first row that names the columns. A cell is null where its path
   * leads to nothing, and a list where it leads to several values. Throws NOT_FOUND if there is no such frame.
   */
  read(
    name: string,
    options: {
      /** Whether to return arrays instead of objects. */
      readonly grid: true
    },
  ): Promise<JsonValue[][]>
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

  /** Lists the frames of the collection, in the order of their names. */
  list(): Promise<FrameInfo[]> {
    return this.#reads.withState((_, { record }) => (record.frames ?? []).map(infoOf))
  }

  /** Drops a frame. Returns false if there was none. */
  async drop(name: string): Promise<boolean> {
    return this.#writes.write('load', async (draft, { context, address, record }) => {
      const frames = record.frames?.filter((frame) => frame.name !== name)
      if (frames?.length === record.frames?.length) return false
      catalogOf(context).save(draft, address, { ...record, frames })
      return true
    })
  }

  /** Reads the rows of a frame from one snapshot, outside the write queue, and stores them in one commit. */
  async #fill(
    name: string,
    definition: FrameRecord['definition'],
    options: Stoppable,
    mustExist: boolean,
  ): Promise<FrameInfo> {
    checkOptions(options, ['signal'], 'a frame')
    const { session } = this.#reads
    const { where, ids, select, sort } = definition
    const makeRow = rowMaker(select, session.context.limits)
    const refreshed = new Date().toISOString()
    const places = new Map(ids?.map((id, at) => [id, at]))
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
          const row = encodeValue(makeRow(doc!))
          rows.push([doc!.id, row])
          bytes += row.length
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
