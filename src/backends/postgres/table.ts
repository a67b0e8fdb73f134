import type { Batch, Key, ScanOptions, ScanResult } from '../backend.js'
import { asBuffer, fromKey, NO_BYTES, toKey } from '../keys.js'
import type { Query, Statement } from '../sql/connection.js'
import { digestOf, HEAD, headOf, inLists, SCAN_BYTES, sortedWrites, Table, tailOf, type Write } from '../sql/table.js'

/** A value that is greater than every head. */
const PAST_HEADS = Buffer.alloc(HEAD + 1, 0xff)
/** A statement ends at this size, and takes no more than this of one value. CockroachDB refuses a message past 16 MiB. */
const STATEMENT_BYTES = 4 << 20
const ROW_BYTES = 64
const [BYTEA, INT4] = [17, 23]
const KEY_AND_VALUE = "encode(head || tail, 'hex'), encode(value, 'hex')"

const keyOf = (hex: string): Key => toKey(Buffer.from(hex, 'hex'))

/** Encodes an array in PostgreSQL's binary form. The driver would send hexadecimal text, at twice the size. */
function arrayOf(type: number, items: readonly Buffer[]): Buffer {
  const bytes = Buffer.allocUnsafe(items.reduce((sum, item) => sum + 4 + item.length, 20))
  // The header gives the dimensions, whether there are nulls, the type, the length and the first index.
  let at = 0
  for (const number of [1, 0, type, items.length, 1]) at = bytes.writeInt32BE(number, at)
  for (const item of items) at += 4 + item.copy(bytes, bytes.writeInt32BE(item.length, at))
  return bytes
}

function int4Of(number: number): Buffer {
  const bytes = Buffer.allocUnsafe(4)
  bytes.writeInt32BE(number)
  return bytes
}

export class PostgresTable extends Table {
  readonly columns = ['bucket', 'head', 'digest', 'tail', 'value']

  /** YugabyteDB would hash the first column of the key, and so keep a whole bucket on one tablet, unless it is given an order. */
  definition(isYugabyte: boolean): string {
    return `CREATE TABLE IF NOT EXISTS ${this.name} (
      bucket integer NOT NULL, head bytea NOT NULL, digest bytea NOT NULL, tail bytea NOT NULL, value bytea NOT NULL,
      PRIMARY KEY (bucket${isYugabyte ? ' ASC' : ''}, head, digest))`
  }

  async get(query: Query, bucket: number, keys: readonly Key[]): Promise<(Uint8Array | undefined)[]> {
    if (keys.length === 1 && keys[0]!.length <= HEAD) {
      const text = `SELECT encode(value, 'hex') FROM ${this.name} WHERE bucket = $1 AND head = $2 AND digest = ''`
      const [row] = await query<[string]>({ text, values: [String(bucket), fromKey(keys[0]!)] })
      return [row && Buffer.from(row[0], 'hex')]
    }
    const found = new Map<Key, Buffer>()
    for (const some of inLists(keys, (key) => ROW_BYTES + Math.min(key.length, HEAD), STATEMENT_BYTES)) {
      const digests = some.filter((key) => key.length > HEAD).map(digestOf)
      const rows = await query<[string, string]>({
        text: `SELECT ${KEY_AND_VALUE} FROM ${this.name} WHERE bucket = $1 AND head = ANY($2::bytea[]) AND digest = ${digests.length > 0 ? 'ANY($3::bytea[])' : "''"}`,
        values: [
          String(bucket),
          arrayOf(BYTEA, some.map(headOf)),
          ...(digests.length > 0 ? [arrayOf(BYTEA, [NO_BYTES, ...digests])] : []),
        ],
      })
      for (const [key, value] of rows) found.set(keyOf(key), Buffer.from(value, 'hex'))
    }
    return keys.map((key) => found.get(key))
  }

  protected scanByHead(query: Query, bucket: number, options: ScanOptions): Promise<ScanResult> {
    const { gte = '', lt } = options
    const bounds = [fromKey(gte), lt === undefined ? PAST_HEADS : fromKey(lt)]
    return this.#select(query, 'head >= $3 AND head < $4', ['head', 'digest'], bucket, bounds, options)
  }

  protected scanTails(query: Query, bucket: number, head: Key, options: ScanOptions): Promise<ScanResult> {
    const { gte = '', lt } = options
    const where = 'head = $3 AND head || tail >= $4 AND ($5::bytea IS NULL OR head || tail < $5)'
    return this.#select(
      query,
      where,
      ['tail'],
      bucket,
      [fromKey(head), fromKey(gte), lt === undefined ? null : fromKey(lt)],
      options,
    )
  }

  /** Selects rows in order, up to the limit or until their values reach `SCAN_BYTES`. */
  async #select(
    query: Query,
    where: string,
    order: string[],
    bucket: number,
    bounds: (Buffer | null)[],
    { limit, reverse, keysOnly }: ScanOptions,
  ): Promise<ScanResult> {
    const by = `ORDER BY ${order.map((column) => column + (reverse ? ' DESC' : '')).join(', ')}`
    const inner = `FROM ${this.name} WHERE bucket = $1 AND ${where} ${by} LIMIT $2`
    const text = keysOnly
      ? `SELECT encode(head || tail, 'hex') ${inner}`
      : `SELECT ${KEY_AND_VALUE} FROM (
           SELECT head, digest, tail, value, sum(length(value)) OVER (${by} ROWS UNBOUNDED PRECEDING) - length(value) AS earlier ${inner}
         ) AS page WHERE earlier < ${SCAN_BYTES} ${by}`
    const rows = await query<[string, string?]>({ text, values: [String(bucket), String(limit), ...bounds] })
    const values = rows.map(([, value]) => (value ? Buffer.from(value, 'hex') : NO_BYTES))
    const bytes = values.reduce((sum, value) => sum + value.length, 0)
    return { keys: rows.map(([key]) => keyOf(key)), values, done: rows.length < limit && bytes < SCAN_BYTES }
  }

  async buckets(query: Query): Promise<number[]> {
    const next = (after: string): string =>
      `(SELECT bucket FROM ${this.name} WHERE bucket > ${after} ORDER BY bucket LIMIT 1)`
    const text = `WITH RECURSIVE found (number) AS (SELECT ${next('-1')} UNION ALL SELECT ${next('number')} FROM found WHERE number IS NOT NULL)
      SELECT number FROM found WHERE number IS NOT NULL`
    return (await query<[string]>({ text })).map(([bucket]) => Number(bucket))
  }

  /**
   * Yields the statements that write a batch. A key for which `isNew` is true gets a plain INSERT, which fails with a
   * unique violation if the key exists.
   */
  *statements(batch: Batch, isNew: (bucket: number, key: Key) => boolean): Generator<Statement> {
    const insert = `INSERT INTO ${this.name} (${this.columns}) SELECT * FROM unnest($1::integer[], $2::bytea[], $3::bytea[], $4::bytea[], $5::bytea[])`
    const upsert = `${insert} ON CONFLICT (bucket, head, digest) DO UPDATE SET value = excluded.value`
    const remove = `DELETE FROM ${this.name} WHERE (bucket, head, digest) IN (SELECT * FROM unnest($1::integer[], $2::bytea[], $3::bytea[]))`
    const append = `UPDATE ${this.name} SET value = value || $4::bytea WHERE bucket = $1 AND head = $2 AND digest = $3`
    const sizeOf = ([, key, value]: Write): number => ROW_BYTES + key.length + (value?.length ?? 0)
    for (const list of inLists(sortedWrites(batch), sizeOf, STATEMENT_BYTES)) {
      const texts = list.map(([bucket, key, value]) => (!value ? remove : isNew(bucket, key) ? insert : upsert))
      for (const text of [insert, upsert, remove]) {
        const writes = list.filter((_, at) => texts[at] === text)
        if (writes.length === 0) continue
        const parts = [headOf, digestOf, ...(text === remove ? [] : [tailOf])].map((part) =>
          writes.map(([, key]) => part(key)),
        )
        if (text !== remove) parts.push(writes.map(([, , value]) => asBuffer(value!).subarray(0, STATEMENT_BYTES)))
        const buckets = arrayOf(
          INT4,
          writes.map(([bucket]) => int4Of(bucket)),
        )
        yield { text, values: [buckets, ...parts.map((items) => arrayOf(BYTEA, items))] }
      }
      // Only the last value of a list can be longer than a statement.
      const [bucket, key, value = NO_BYTES] = list.at(-1)!
      for (let at = STATEMENT_BYTES; at < value.length; at += STATEMENT_BYTES)
        yield {
          text: append,
          values: [String(bucket), headOf(key), digestOf(key), asBuffer(value).subarray(at, at + STATEMENT_BYTES)],
        }
    }
  }
}
