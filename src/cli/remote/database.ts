import { PassThrough } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { invalidArgument, ioError } from '../../errors.js'
import { type BackupInfo, type CollectionOptions, type JobOptions, SheafError, verifyBackup } from '../../mod.js'
import { writeOutputFile } from '../../replace-file.js'
import { ensureCollection, type Sink, type SinkOptions } from '../../transfer/sink.js'
import type { CollectionHandle, Connection, WholeDatabase } from '../handle.js'
import { Client, wasThere } from './client.js'
import { remoteCollection } from './collection.js'

/** The database of a running server. */
export class RemoteDatabase implements Connection, WholeDatabase {
  readonly #api: Client

  constructor(location: string) {
    const url = URL.canParse(location) ? new URL(location) : undefined
    if (!url || url.username || url.password || url.search)
      throw invalidArgument(
        "A server's location is a plain URL, such as http://127.0.0.1:7433. A token goes in SHEAF_TOKEN.",
      )
    this.#api = new Client(`${url.origin}${url.pathname.replace(/(?:\/v1)?\/*$/, '')}/v1`)
  }

  collection = (name: string): CollectionHandle => remoteCollection(this.#api.under('collections', name))
  collections: Connection['collections'] = () => this.#api.under('collections').call('GET')
  createCollection = (name: string, json: CollectionOptions = {}): Promise<unknown> =>
    this.#api.under('collections', name).call('PUT', { json })
  renameCollection: Connection['renameCollection'] = (from, name) =>
    this.#api.under('collections', from).call('PATCH', { json: { name } })
  dropCollection: Connection['dropCollection'] = (name) => wasThere(this.#api.under('collections', name).call('DELETE'))
  tenants: WholeDatabase['tenants'] = () => this.#api.under('tenants').call('GET')
  dropTenant: WholeDatabase['dropTenant'] = (name) => wasThere(this.#api.under('tenants', name).call('DELETE'))
  vacuum: WholeDatabase['vacuum'] = (job) => this.#api.under('vacuum').job('POST', job)
  reindex: WholeDatabase['reindex'] = (job) => this.#api.under('reindex').job('POST', job)
  verify: WholeDatabase['verify'] = (job) => this.#api.under('verify').job('POST', job)
  stats: WholeDatabase['stats'] = (job) => this.#api.under('stats').job('GET', job)

  async sink(name: string, options: SinkOptions): Promise<Sink> {
    // The first write creates a collection with default options, so the caller does not need the `admin` permission.
    const existing = (await this.collections()).find((info) => info.name === name)
    const plain = [options.create, (!existing && options.defaults) || {}]
      .flatMap(Object.values)
      .every((value) => value === undefined)
    const kind = plain ? existing?.id : await ensureCollection(this, name, options)
    const batch = this.#api.under('collections', name, 'batch')
    return {
      generatesIds: kind === 'ulid' || kind === 'sequence',
      store: (records) =>
        batch.call('POST', {
          json: { entries: records.map(({ id, doc }) => ({ id, doc })), replace: options.replace },
        }),
    }
  }

  /** Yields the quads of a collection as text in one of the syntaxes of RDF. */
  async *rdf(name: string, format: string, signal: AbortSignal): AsyncGenerator<string> {
    for await (const line of this.#api.under('collections', name, 'export').lines('GET', { query: { format }, signal }))
      yield `${line}\n`
  }

  /**
   * Downloads a backup, and verifies it as it arrives. A file appears only once it is whole and on disk. Throws CORRUPT
   * if the backup arrives damaged.
   */
  async backup(
    target: string | NodeJS.WritableStream,
    { collection, ...job }: JobOptions & { collection?: string } = {},
  ): Promise<BackupInfo> {
    if (typeof target === 'string') return this.#backupToFile(target, { collection, ...job })
    const source = this.#api.under('backup').bytes('POST', { query: { collection }, signal: job.signal })
    const copy = new PassThrough()
    async function* checked(): AsyncGenerator<Uint8Array> {
      for await (const chunk of source) {
        await new Promise((resolve) => copy.write(chunk, resolve))
        yield chunk
      }
    }
    const check = async (): Promise<BackupInfo> => {
      const { ok, problems, ...info } = await verifyBackup(checked(), job)
      if (!ok) throw new SheafError('CORRUPT', `The backup arrived damaged. ${problems[0]!.message}`)
      copy.end()
      return info as BackupInfo
    }
    const [info] = await Promise.all([check(), pipeline(copy, target)]).catch((error) => {
      copy.destroy(error)
      throw error
    })
    return info
  }

  async #backupToFile(path: string, options: JobOptions & { collection?: string }): Promise<BackupInfo> {
    const download = (stream: PassThrough): Promise<BackupInfo> => this.backup(stream, options)
    let info: Promise<BackupInfo> | undefined
    // The download starts only once the file is open.
    async function* bytes(): AsyncGenerator<Buffer> {
      const stream = new PassThrough()
      info = download(stream)
      info.catch((error) => stream.destroy(error))
      yield* stream
    }
    try {
      await writeOutputFile(path, bytes())
      return await info!
    } catch (error) {
      throw options.signal?.reason ?? ioError(`Cannot write ${path}`, error)
    }
  }
}
