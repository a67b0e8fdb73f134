// Turns paths, globs, folders and streams into the list of inputs to read.

import { createReadStream } from 'node:fs'
import { readdir, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { addAbortSignal, Readable } from 'node:stream'
import { invalidArgument, ioError, kindOf } from '../../errors.js'
import { SheafError } from '../../mod.js'
import type { Chunks } from './chunks.js'

/** What an import reads: the path of a file or a folder, a glob, or a stream. */
export type Source = string | AsyncIterable<Uint8Array | string>

export interface Input {
  readonly name: string
  /** The size in bytes, if the input is a regular file. Only such an input can be opened more than once. */
  readonly size?: number
  open(): Chunks
}

const DOCUMENT_FILE = /\.(?:json|jsonld|geojson)(?:\.gz)?$/i

/** Returns the inputs that the sources stand for, without reading any. Throws NOT_FOUND if a source does not exist. */
export async function listInputs(
  sources: readonly Source[],
  signal: AbortSignal | undefined,
  notice: (message: string) => void,
): Promise<Input[]> {
  const inputs: Input[] = []
  const stoppable = (stream: Readable): Readable => (signal ? addAbortSignal(signal, stream) : stream)
  /** Adds a file, or the JSON files under a folder. Returns how many other files it passed over. */
  async function addPath(path: string, inFolder: boolean): Promise<number> {
    const info = await stat(path)
    if (!info.isDirectory()) {
      if (inFolder && !DOCUMENT_FILE.test(path)) return 1
      inputs.push({
        name: path,
        size: info.isFile() ? info.size : undefined,
        open: () => stoppable(createReadStream(path, { highWaterMark: 1 << 18 })),
      })
      return 0
    }
    let others = 0
    for (const entry of (await readdir(path, { withFileTypes: true })).sort((a, b) => (a.name < b.name ? -1 : 1))) {
      // A link to a folder could lead in a circle.
      if (entry.name.startsWith('.') || (entry.isSymbolicLink() && !DOCUMENT_FILE.test(entry.name))) continue
      others += await addPath(join(path, entry.name), true)
    }
    if (!inFolder && others > 0)
      notice(
        `${path}: ${others} ${others === 1 ? 'file that is not JSON is' : 'files that are not JSON are'} passed over. To import such files, name them.`,
      )
    return others
  }
  for (const source of sources) {
    if (typeof source === 'string') {
      for (const path of await expand(source))
        await addPath(path, false).catch((error) => Promise.reject(ioError(`Cannot read ${path}`, error)))
    } else if (typeof source?.[Symbol.asyncIterator] === 'function') {
      inputs.push({
        name: source === process.stdin ? 'stdin' : 'input',
        open: () => asBuffers(source instanceof Readable ? stoppable(source) : untilAborted(source, signal)),
      })
    } else throw invalidArgument(`A source is a path, a glob or a stream, not ${kindOf(source)}.`)
  }
  return inputs
}

/**
 * Wraps an iterable so that waiting for it ends when the signal is aborted. Unlike a stream, it cannot be destroyed.
 */
function untilAborted<T>(source: AsyncIterable<T>, signal: AbortSignal | undefined): AsyncIterable<T> {
  if (!signal) return source
  const iterator = source[Symbol.asyncIterator]()
  const next = (): Promise<IteratorResult<T>> =>
    new Promise((resolve, reject) => {
      signal.throwIfAborted()
      const abort = (): void => {
        reject(signal.reason)
        Promise.resolve(iterator.return?.()).catch(() => {})
      }
      signal.addEventListener('abort', abort)
      Promise.resolve(iterator.next())
        .then(resolve, reject)
        .finally(() => signal.removeEventListener('abort', abort))
    })
  return { [Symbol.asyncIterator]: () => ({ next, return: iterator.return?.bind(iterator) }) }
}

async function* asBuffers(chunks: AsyncIterable<Uint8Array | string>): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) yield Buffer.isBuffer(chunk) ? chunk : Buffer.from(chunk)
}

/**
 * Returns the paths that a glob matches. The name of an existing file is taken literally, even if it looks like a glob.
 */
async function expand(source: string): Promise<string[]> {
  if (await stat(source).then(Boolean, (error) => error.code !== 'ENOENT')) return [source]
  const isPattern = /[*?[{]/.test(source)
  const paths = isPattern ? await (await import('tinyglobby')).glob(source, { expandDirectories: false }) : []
  if (paths.length > 0) return paths.sort()
  throw new SheafError('NOT_FOUND', isPattern ? `No file matches ${source}.` : `There is no file ${source}.`)
}
