import type { Batch, Key, ScanOptions, ScanResult } from '../backend.js'
import { asBuffer, fromKey, NO_BYTES, numberKey } from '../keys.js'
import type { Query, Statement } from '../sql/connection.js'
import { digestOf, HEAD, headOf, inLists, SCAN_BYTES, sortedWrites, Table, tailOf, type Write } from '../sql/table.js'

/** A value that is greater than every head. */
const PAST_HEADS = Buffer.alloc(HEAD + 1, 0xff)
/** A statement ends at this size, and takes no more than this of one value. CockroachDB refuses a message past 16 MiB. */
const STATEMENT_BYTES = 4 << 20
const ROW_BYTES = 64
const [BYTEA, INT4] = [17, 23]
const KEY_AND_VALUE = "encode(head || tail, 'hex'), encode(value, 'hex')"

/** Up to this many keys are parameters of their own, which is quicker than an array. */
const FEW_KEYS = 3

type Found = Uint8Array | undefined
type Wanted = readonly [bucket: number, key: Key]

/** Decodes hexadecimal cells into one buffer, which is much quicker than a buffer for each. */
function decodeAll(cells: readonly (string | null | undefined)[]): (Buffer | undefined)[] {
  const bytes = Buffer.allocUnsafe(cells.reduce((sum, cell) => sum + (cell?.length ?? 0) / 2, 0))
  let end = 0
  return cells.map((cell) => {
    if (typeof cell !== 'string') return undefined
    end += bytes.write(cell, end, 'hex')
    return bytes.subarray(end - cell.length / 2, end)
  })
}

/** Encodes an array in PostgreSQL's binary form. The driver would send hexadecimal text, at twice the size. */
function arrayOf(type: number, items: readonly (Buffer | Key)[]): Buffer {
  const bytes = Buffer.allocUnsafe(items.reduce((sum, item) => sum + 4 + item.length, 20))
  // The header gives the dimensions, whether there are nulls, the type, the length and the first index.
  let at = 0
  for (const number of [1, 0, type, items.length, 1]) at = bytes.writeInt32BE(number, at)
  for (const item of items) {
    at = bytes.writeInt32BE(item.length, at)
    if (item.length > 0) at += typeof item === 'string' ? bytes.write(item, at, 'latin1') : item.copy(bytes, at)
  }
  return bytes
}

export class PostgresTable extends Table {
  readonly columns = ['bucket', 'head', 'digest', 'tail', 'value']
  readonly #batches = new Map<Query, { wanted: Wanted[]; found: Promise<Found[]> }>()
  readonly #valueAt = (bucket: string, head: string, digest: string): string =>
    `(SELECT encode(value, 'hex') FROM ${this.name} WHERE bucket = ${bucket} AND head = ${head} AND digest = ${digest})`
  readonly #getFew = Array.from(
    { length: FEW_KEYS + 1 },
    (_, count) =>
      `SELECT ${Array.from({ length: count }, (_, at) => this.#valueAt(`$${2 * at + 1}`, `$${2 * at + 2}`, "''"))}`,
  )
  readonly #getMany =
    `SELECT ${this.#valueAt('b', 'h', 'd')} FROM unnest($1::integer[], $2::bytea[], $3::bytea[]) WITH ORDINALITY AS wanted (b, h, d, n) ORDER BY n`

  /** YugabyteDB would hash the first column of the key, and so keep a whole bucket on one tablet, unless it is given an order. */
  definition(isYugabyte: boolean): string {
    return `CREATE TABLE IF NOT EXISTS ${this.name} (
      bucket integer NOT NULL, head bytea NOT NULL, digest bytea NOT NULL, tail bytea NOT NULL, value bytea NOT NULL,
      PRIMARY KEY (bucket${isYugabyte ? ' ASC' : ''}, head, digest))`
  }

  /** The keys that are asked for at the same time, from any buckets, are read by one statement. */
  get(query: Query, bucket: number, keys: readonly Key[]): Promise<Found[]> {
    let batch = this.#batches.get(query)
    if (!batch) {
      const wanted: Wanted[] = []
      const found = Promise.resolve().then(() => {
        this.#batches.delete(query)
        return this.#getAll(query, wanted)
      })
      batch = { wanted, found }
      this.#batches.set(query, batch)
    }
    const start = batch.wanted.length
    for (const key of keys) batch.wanted.push([bucket, key])
    return batch.found.then((values) => values.slice(start, start + keys.length))
  }

  async #getAll(query: Query, wanted: readonly Wanted[]): Promise<Found[]> {
    if (wanted.length <= FEW_KEYS && wanted.every(([, key]) => key.length <= HEAD)) {
      const values = wanted.flatMap(([bucket, key]) => [String(bucket), fromKey(key)])
      return wanted.length === 0
        ? []
        : decodeAll((await query<(string | null)[]>({ text: this.#getFew[wanted.length]!, values }))[0]!)
    }
    const cells: (string | null)[] = []
    for (const some of inLists(wanted, ([, key]) => ROW_BYTES + Math.min(key.length, HEAD), STATEMENT_BYTES)) {
      const values = [
        arrayOf(
          INT4,
          some.map(([bucket]) => numberKey(bucket, 4)),
        ),
        arrayOf(
          BYTEA,
          some.map(([, key]) => key.slice(0, HEAD)),
        ),
        arrayOf(
          BYTEA,
          some.map(([, key]) => digestOf(key)),
        ),
      ]
      for (const [cell] of await query<[string | null]>({ text: this.#getMany, values })) cells.push(cell)
    }
    return decodeAll(cells)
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
    const values = keysOnly ? rows.map(() => NO_BYTES) : (decodeAll(rows.map(([, value]) => value)) as Buffer[])
    const bytes = values.reduce((sum, value) => sum + value.length, 0)
    const allKeys = Buffer.from(rows.map(([key]) => key).join(''), 'hex')
    let end = 0
    const keys = rows.map(([key]) => {
      end += key.length / 2
      return allKeys.toString('latin1', end - key.length / 2, end)
    })
    return { keys, values, done: rows.length < limit && bytes < SCAN_BYTES }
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
          writes.map(([bucket]) => numberKey(bucket, 4)),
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
