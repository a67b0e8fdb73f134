// MySQL limits the size of a message, so a value is split into rows of at most PART_BYTES, numbered by `part`. The first holds the
// key's tail and the value's whole `size`. `touches` changes when a row must count as written though its value stays.

import type { Key, ScanOptions, ScanResult } from '../backend.js'
import { asBuffer, fromKey, NO_BYTES, toKey } from '../keys.js'
import type { Query, Statement } from '../sql/connection.js'
import { digestOf, HEAD, headOf, inLists, SCAN_BYTES, Table, tailOf, type Write } from '../sql/table.js'

export const PART_BYTES = 1 << 19
/** A scan brings values up to this size at once. It asks for larger ones when it knows how many of them fit. */
const INLINE_BYTES = 4096
const ROW_BYTES = 64
const KEYS_AT_A_TIME = 1000

export const hex = (bytes: Uint8Array): string => `X'${asBuffer(bytes).toString('hex')}'`

/** Splits keys into lists that each fit one statement. */
const keyLists = (keys: readonly Key[]): Generator<Key[]> =>
  inLists(keys, (key) => Math.max(Math.min(key.length, HEAD), PART_BYTES / KEYS_AT_A_TIME), PART_BYTES)

function matching(bucket: number, keys: readonly Key[]): string {
  const short = keys.filter((key) => key.length <= HEAD).map((key) => hex(fromKey(key)))
  const long = keys
    .filter((key) => key.length > HEAD)
    .map((key) => `head = ${hex(headOf(key))} AND digest = ${hex(digestOf(key))}`)
  return `bucket = ${bucket} AND (${[...(short.length > 0 ? [`head IN (${short}) AND digest = X''`] : []), ...long].join(' OR ')})`
}

export class MysqlTable extends Table {
  readonly columns = ['bucket', 'head', 'digest', 'part', 'tail', 'size', 'touches', 'value']

  get definition(): string {
    return `CREATE TABLE IF NOT EXISTS ${this.name} (
      bucket INT NOT NULL, head VARBINARY(${HEAD}) NOT NULL, digest VARBINARY(32) NOT NULL, part SMALLINT NOT NULL,
      tail LONGBLOB NOT NULL, size INT NOT NULL, touches TINYINT NOT NULL, value MEDIUMBLOB NOT NULL,
      PRIMARY KEY (bucket, head, digest, part)) ENGINE = InnoDB ROW_FORMAT = DYNAMIC`
  }

  /** A scan of the whole table would also lock all of it, so the optimizer is given no choice. */
  get #indexed(): string {
    return `${this.name} FORCE INDEX (PRIMARY)`
  }

  /** With `locks`, it reads the latest committed values, and locks their rows. */
  async get(query: Query, bucket: number, keys: readonly Key[], locks = false): Promise<(Uint8Array | undefined)[]> {
    const found = new Map<Key, Buffer[]>()
    for (const some of keyLists(keys)) {
      const rows = await query<[Buffer, Buffer, number, Buffer]>({
        text: `SELECT head, tail, part, value FROM ${this.#indexed} WHERE ${matching(bucket, some)} ORDER BY head, digest, part${locks ? ' FOR UPDATE' : ''}`,
      })
      let parts: Buffer[] = []
      for (const [head, tail, part, value] of rows) {
        if (part === 0) parts = found.set(toKey(head) + toKey(tail), []).get(toKey(head) + toKey(tail))!
        parts.push(value)
      }
    }
    return keys
      .map((key) => found.get(key))
      .map((parts) => (parts && parts.length > 1 ? Buffer.concat(parts) : parts?.[0]))
  }

  protected async scanByHead(query: Query, bucket: number, options: ScanOptions): Promise<ScanResult> {
    const { gte = '', lt, limit, reverse, keysOnly } = options
    // The server may cut a bound to the length of the column.
    const end = lt === undefined ? '' : ` AND head ${lt.length > HEAD ? '<=' : '<'} ${hex(headOf(lt))}`
    const rows = await query<Row>({
      text: `SELECT ${columnsFor(keysOnly)} FROM ${this.#indexed} WHERE bucket = ${bucket} AND head >= ${hex(fromKey(gte))}${end} AND part = 0
        ORDER BY ${['head', 'digest', 'part'].map((column) => column + (reverse ? ' DESC' : ''))} LIMIT ${limit}`,
    })
    return this.#withValues(query, bucket, rows, rows.length < limit, keysOnly)
  }

  /** The server sorts by only the start of a long value, so the tails are compared here. Only the best so far are held. */
  protected async scanTails(query: Query, bucket: number, head: Key, options: ScanOptions): Promise<ScanResult> {
    const { gte = '', lt, limit, reverse, keysOnly } = options
    let best: Row[] = []
    for (let after = ''; ; ) {
      const rows = await query<[Buffer, ...Row]>({
        text: `SELECT digest, ${columnsFor(keysOnly)} FROM ${this.#indexed}
          WHERE bucket = ${bucket} AND head = ${hex(fromKey(head))}${after} AND part = 0 ORDER BY digest LIMIT ${KEYS_AT_A_TIME}`,
      })
      const within = rows
        .map(([, ...row]) => row)
        .filter((row) => keyOf(row) >= gte && (lt === undefined || keyOf(row) < lt))
      best = [...best, ...within].sort((a, b) => Buffer.compare(a[1], b[1]) * (reverse ? -1 : 1)).slice(0, limit)
      if (rows.length < KEYS_AT_A_TIME) return this.#withValues(query, bucket, best, false, keysOnly)
      after = ` AND digest > ${hex(rows.at(-1)![0])}`
    }
  }

  async #withValues(query: Query, bucket: number, all: Row[], done: boolean, keysOnly = false): Promise<ScanResult> {
    if (keysOnly) return { keys: all.map(keyOf), values: all.map(() => NO_BYTES), done }
    const [rows = []] = inLists(all, ([, , size]) => size!, SCAN_BYTES)
    const large = (await this.get(query, bucket, rows.filter((row) => !row[3]).map(keyOf))).reverse()
    return {
      keys: rows.map(keyOf),
      values: rows.map((row) => row[3] ?? large.pop() ?? NO_BYTES),
      done: done && rows.length === all.length,
    }
  }

  async buckets(query: Query): Promise<number[]> {
    const rows = await query<[number]>({
      text: `SELECT bucket FROM ${this.name} WHERE bucket >= 0 GROUP BY bucket ORDER BY bucket`,
    })
    return rows.map(([bucket]) => bucket)
  }

  /** Yields the statements that store values. With `isNew`, they fail if a key exists. */
  *insertions(writes: Iterable<Write>, isNew: boolean): Generator<Statement> {
    function* rows(): Generator<string> {
      for (const [bucket, key, value = NO_BYTES] of writes) {
        const start = `(${bucket},${hex(headOf(key))},${hex(digestOf(key))}`
        for (let part = 0; part === 0 || part * PART_BYTES < value.length; part++) {
          const bytes = value.subarray(part * PART_BYTES, (part + 1) * PART_BYTES)
          yield `${start},${part},${hex(part === 0 ? tailOf(key) : NO_BYTES)},${value.length},0,${hex(bytes)})`
        }
      }
    }
    const ending = isNew ? '' : ` ON DUPLICATE KEY UPDATE size = VALUES(size), value = VALUES(value), ${TOUCH}`
    for (const list of inLists(rows(), (row) => ROW_BYTES + row.length, PART_BYTES))
      yield { text: `INSERT INTO ${this.name} VALUES ${list}${ending}` }
  }

  /** Yields the statements that delete keys, or their parts from `firstPart` on. */
  *deletions(bucket: number, keys: readonly Key[], firstPart = 0): Generator<Statement> {
    for (const some of keyLists(keys))
      yield { text: `DELETE FROM ${this.name} WHERE ${matching(bucket, some)} AND part >= ${firstPart}` }
  }

  /** Yields the statements that make rows count as written. */
  *touches(bucket: number, keys: readonly Key[]): Generator<Statement> {
    for (const some of keyLists(keys))
      yield { text: `UPDATE ${this.#indexed} SET ${TOUCH} WHERE ${matching(bucket, some)} AND part = 0` }
  }
}

/** The server drops an update that changes nothing, and the cluster would then not hear of it. */
const TOUCH = 'touches = 1 - touches'

type Row = [head: Buffer, tail: Buffer, size?: number, value?: Buffer | null]

const keyOf = ([head, tail]: Row): Key => toKey(head) + toKey(tail)
const columnsFor = (keysOnly = false): string =>
  `head, tail${keysOnly ? '' : `, size, IF(size <= ${INLINE_BYTES}, value, NULL)`}`
