// One table holds every bucket. A B-tree's rows are limited in size, so a key is split:
//
//   head: its first 1,000 bytes       tail: the rest       digest: the SHA-256 of a tail that is not empty
//
// The primary key is (bucket, head, digest). It gives the right order except among keys that share a full-length head,
// which must be sorted by tail.

import { hash } from 'node:crypto'
import type { Batch, Key, KeyRange, ScanOptions, ScanResult } from '../backend.js'
import { compareKeys, fromKey, isEmptyRange, NO_BYTES, prefixEnd, rangeAfter, toKey } from '../keys.js'

export type Query = <Row extends unknown[]>(text: string, values: unknown[]) => Promise<Row[]>
export interface Statement {
  readonly text: string
  readonly values: unknown[]
}

const HEAD = 1000
/** A value that is greater than every head. */
const PAST_HEADS = Buffer.alloc(HEAD + 1, 0xff)
const SCAN_BYTES = 4 << 20
const STATEMENT_BYTES = 8 << 20

const headOf = (key: Key): Buffer => fromKey(key.slice(0, HEAD))
const tailOf = (key: Key): Buffer => fromKey(key.slice(HEAD))
const digestOf = (key: Key): Buffer => (key.length > HEAD ? hash('sha256', tailOf(key), 'buffer') : NO_BYTES)

export const COLUMNS = ['bucket', 'head', 'digest', 'tail', 'value']

/** Builds the SQL for Sheaf's table. Reads run through the `query` function that the caller passes. */
export class Table {
  constructor(readonly name: string) {}

  get definition(): string {
    return `CREATE TABLE IF NOT EXISTS ${this.name} (
      bucket integer NOT NULL, head bytea NOT NULL, digest bytea NOT NULL, tail bytea NOT NULL, value bytea NOT NULL,
      PRIMARY KEY (bucket, head, digest))`
  }

  async get(query: Query, bucket: number, keys: readonly Key[]): Promise<(Uint8Array | undefined)[]> {
    if (keys.length === 0) return []
    const long = keys.filter((key) => key.length > HEAD)
    const select = `SELECT head || tail, value FROM ${this.name} WHERE bucket = $1`
    const rows = await (long.length > 0
      ? query<[Buffer, Buffer]>(`${select} AND head = ANY($2) AND digest = ANY($3)`, [
          bucket,
          keys.map(headOf),
          [NO_BYTES, ...long.map(digestOf)],
        ])
      : keys.length === 1
        ? query<[Buffer, Buffer]>(`${select} AND head = $2 AND digest = ''`, [bucket, headOf(keys[0]!)])
        : query<[Buffer, Buffer]>(`${select} AND head = ANY($2) AND digest = ''`, [bucket, keys.map(headOf)]))
    const found = new Map(rows.map(([key, value]) => [toKey(key), value]))
    return keys.map((key) => found.get(key))
  }

  async scan(query: Query, bucket: number, options: ScanOptions): Promise<ScanResult> {
    const { reverse = false } = options
    for (let range: KeyRange = options; !isEmptyRange(range); ) {
      const start = (reverse ? range.lt : range.gte) ?? ''
      let head = start.slice(0, HEAD)
      if (start.length <= HEAD) {
        const result = await this.#scanHeads(query, bucket, { ...options, ...range })
        if (typeof result !== 'string') return result
        head = result
      }
      const group = await this.#scanTails(query, bucket, head, { ...options, ...range })
      if (group.keys.length > 0) return { ...group, done: false }
      if (reverse) range = rangeAfter(range, head, true)
      else {
        const nextHead = prefixEnd(head)
        if (nextHead === undefined) break
        range = { gte: nextHead, lt: range.lt }
      }
    }
    return { keys: [], values: [], done: true }
  }

  /**
   * Scans in the order of the primary key. If the rows that it read all share one head, and more rows may share it, it
   * returns that head instead, and the caller scans those keys by tail.
   */
  async #scanHeads(query: Query, bucket: number, options: ScanOptions): Promise<ScanResult | Key> {
    const { gte = '', lt, reverse } = options
    const end = lt === undefined ? PAST_HEADS : lt.length > HEAD ? fromKey(`${lt.slice(0, HEAD)}\0`) : fromKey(lt)
    const { keys, values, done } = await this.#select(
      query,
      'head >= $3 AND head < $4',
      ['head', 'digest'],
      [bucket, headOf(gte), end],
      options,
    )
    if (keys.every((key) => key.length < HEAD)) return { keys, values, done }
    const unfinishedHead = done || keys.at(-1)!.length < HEAD ? undefined : keys.at(-1)!.slice(0, HEAD)
    const kept = [...keys.keys()].filter(
      (at) => keys[at]!.slice(0, HEAD) !== unfinishedHead && keys[at]! >= gte && (lt === undefined || keys[at]! < lt),
    )
    if (kept.length === 0 && !done) return keys.at(-1)!.slice(0, HEAD)
    kept.sort((a, b) => compareKeys(keys[a]!, keys[b]!) * (reverse ? -1 : 1))
    return { keys: kept.map((at) => keys[at]!), values: kept.map((at) => values[at]!), done }
  }

  /** Scans the keys that share one head, in the order of their tails. */
  #scanTails(query: Query, bucket: number, head: Key, options: ScanOptions): Promise<ScanResult> {
    const { gte = '', lt } = options
    const where = 'head = $3 AND head || tail >= $4 AND ($5::bytea IS NULL OR head || tail < $5)'
    return this.#select(
      query,
      where,
      ['tail'],
      [bucket, fromKey(head), fromKey(gte), lt === undefined ? null : fromKey(lt)],
      options,
    )
  }

  /** Selects rows in order, up to the limit or until their values reach `SCAN_BYTES`. */
  async #select(
    query: Query,
    where: string,
    order: string[],
    [bucket, ...values]: unknown[],
    { limit, reverse, keysOnly }: ScanOptions,
  ): Promise<ScanResult> {
    const by = `ORDER BY ${order.map((column) => column + (reverse ? ' DESC' : '')).join(', ')}`
    const inner = `FROM ${this.name} WHERE bucket = $1 AND ${where} ${by} LIMIT $2`
    const text = keysOnly
      ? `SELECT head || tail ${inner}`
      : `SELECT head || tail, value FROM (
           SELECT head, digest, tail, value, sum(length(value)) OVER (${by} ROWS UNBOUNDED PRECEDING) - length(value) AS earlier ${inner}
         ) AS page WHERE earlier < ${SCAN_BYTES} ${by}`
    const rows = await query<[Buffer, Buffer?]>(text, [bucket, limit, ...values])
    const bytes = rows.reduce((sum, [, value]) => sum + (value?.length ?? 0), 0)
    return {
      keys: rows.map(([key]) => toKey(key)),
      values: rows.map(([, value]) => value ?? NO_BYTES),
      done: rows.length < limit && bytes < SCAN_BYTES,
    }
  }

  async buckets(query: Query): Promise<number[]> {
    const next = (after: string): string =>
      `(SELECT bucket FROM ${this.name} WHERE bucket > ${after} ORDER BY bucket LIMIT 1)`
    const text = `WITH RECURSIVE found (number) AS (SELECT ${next('-1')} UNION ALL SELECT ${next('number')} FROM found WHERE number IS NOT NULL)
      SELECT number FROM found WHERE number IS NOT NULL`
    return (await query<[number]>(text, [])).map(([bucket]) => Number(bucket))
  }

  /**
   * Yields the statements that write a batch. A key for which `isNew` is true gets a plain INSERT, which fails with a
   * unique violation if the key exists.
   */
  *statements(batch: Batch, isNew: (bucket: number, key: Key) => boolean): Generator<Statement> {
    const insert = `INSERT INTO ${this.name} (${COLUMNS}) SELECT * FROM unnest($1::integer[], $2::bytea[], $3::bytea[], $4::bytea[], $5::bytea[])`
    const texts = {
      insert,
      upsert: `${insert} ON CONFLICT (bucket, head, digest) DO UPDATE SET value = excluded.value`,
      delete: `DELETE FROM ${this.name} WHERE (bucket, head, digest) IN (SELECT * FROM unnest($1::integer[], $2::bytea[], $3::bytea[]))`,
    }
    const pending = new Map<string, { values: unknown[][]; bytes: number }>()
    // Every writer sorts its keys in the same way, so that two writers seldom wait for each other's rows.
    for (const [bucket, writes] of [...batch].sort(([a], [b]) => a - b)) {
      for (const key of [...writes.keys()].sort()) {
        const value = writes.get(key)
        const text = texts[!value ? 'delete' : isNew(bucket, key) ? 'insert' : 'upsert']
        const row = [bucket, headOf(key), digestOf(key), ...(value ? [tailOf(key), value] : [])]
        const statement = pending.get(text) ?? pending.set(text, { values: row.map(() => []), bytes: 0 }).get(text)!
        for (const [at, part] of row.entries()) statement.values[at]!.push(part)
        statement.bytes += 50 + key.length + (value?.length ?? 0)
        if (statement.bytes < STATEMENT_BYTES) continue
        pending.delete(text)
        yield { text, values: statement.values }
      }
    }
    for (const [text, { values }] of pending) yield { text, values }
  }
}
