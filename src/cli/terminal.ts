// Data goes to stdout. Everything else goes to stderr.

import { once } from 'node:events'
import { harmless } from '../transfer/write/terminal-text.js'

const stop = new AbortController()

/** Aborted by Ctrl-C, or when the reader of the output has gone. */
export const signal: AbortSignal = stop.signal

export class Interrupted extends Error {}
export class ReaderGone extends Error {}
/** A mistake in how the command was called. */
export class UsageError extends Error {}

export function watchProcess(): void {
  // Only the first is caught, so a second Ctrl-C ends the process at once.
  for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => stop.abort(new Interrupted()))
  process.stdout.on('error', (error: NodeJS.ErrnoException) =>
    stop.abort(error.code === 'EPIPE' ? new ReaderGone() : error),
  )
  process.stderr.on('error', () => {})
}

export function styled(stream: NodeJS.WriteStream, code: number): (text: string) => string {
  const plain = !stream.isTTY || Boolean(process.env.NO_COLOR) || process.env.TERM === 'dumb'
  return (text) => (plain ? text : `\x1b[${code}m${text}\x1b[0m`)
}

export async function print(text: string | Uint8Array, until: AbortSignal = signal): Promise<void> {
  until.throwIfAborted()
  if (!process.stdout.write(text))
    await once(process.stdout, 'drain', { signal: until }).catch(() => until.throwIfAborted())
}

/** A message may quote data, so it is made harmless too. */
export function note(message: string, style = (text: string) => text): void {
  process.stderr.write(`${process.stderr.isTTY ? '\r\x1b[K' : ''}${style(harmless(message, '\n'))}\n`)
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}
