// Turns paths, globs, folders and streams into the list of inputs to read.

import { createReadStream } from 'node:fs'
import { readdir, stat } from 'node:fs/promises'
import { basename, join, relative, resolve, sep } from 'node:path'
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
  /** For a file that was found in a folder: that folder, as it was named. */
  readonly folder?: string
  open(): Chunks
}

const DOCUMENT_FILE = /\.(?:jsonc?|jsonld|geojson)(?:\.gz)?$/i
/** In a folder that another database has written, or one of collections, these are read too. */
const DATABASE_FILE = /\.(?:json|jsonc|jsonld|geojson|jsonl|ndjson|db|nedb)(?:\.gz)?$/i

/** Returns the inputs that the sources stand for, without reading any. Throws NOT_FOUND if a source does not exist. */
export async function listInputs(
  sources: readonly Source[],
  isDatabase: boolean,
  signal: AbortSignal | undefined,
  notice: (message: string) => void,
): Promise<Input[]> {
  const inputs: Input[] = []
  const wanted = isDatabase ? DATABASE_FILE : DOCUMENT_FILE
  const stoppable = (stream: Readable): Readable => (signal ? addAbortSignal(signal, stream) : stream)
  /** Adds a file, or the JSON files under a folder. Returns how many other files it passed over. */
  async function addPath(path: string, folder?: string): Promise<number> {
    const inFolder = folder !== undefined
    const info = await stat(path)
    if (!info.isDirectory()) {
      if (inFolder && !wanted.test(path)) return 1
      inputs.push({
        name: path,
        folder,
        size: info.isFile() ? info.size : undefined,
        open: () => stoppable(createReadStream(path, { highWaterMark: 1 << 18 })),
      })
      return 0
    }
    let others = 0
    for (const entry of (await readdir(path, { withFileTypes: true })).sort((a, b) => (a.name < b.name ? -1 : 1))) {
      // A link to a folder could lead in a circle.
      if (entry.name.startsWith('.') || (entry.isSymbolicLink() && !wanted.test(entry.name))) continue
      others += await addPath(join(path, entry.name), folder ?? path)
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
        await addPath(path).catch((error) => Promise.reject(ioError(`Cannot read ${path}`, error)))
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

const withoutExtension = (name: string): string => name.replace(/(?<=.)(?:\.[^.]+)?\.gz$|(?<=.)\.[^.]+$/i, '')

/**
 * Returns the names that a file gives to its document and to its collection. If `splitsFolders` is true, the first folder below the
 * one that was named is the collection, and otherwise it is part of the id.
 */
export function namesOf(
  { name, folder }: Input,
  splitsFolders: boolean,
  isOneDocument: boolean,
): { id: string; collection: string } {
  const steps = folder === undefined ? [basename(name)] : relative(folder, name).split(sep)
  steps.push(withoutExtension(steps.pop()!))
  if (splitsFolders && steps.length > 1) return { collection: steps[0]!, id: steps.slice(1).join('/') }
  return { collection: isOneDocument ? basename(resolve(name, '..')) : steps[0]!, id: steps.join('/') }
}
