// Data goes to stdout. Everything else goes to stderr.

import { once } from 'node:events'
import { escapeControls } from '../transfer/write/terminal-text.js'

const stop = new AbortController()

/** The signal that is aborted by Ctrl-C or SIGTERM, or when writing to stdout fails. */
export const signal: AbortSignal = stop.signal

/** The user stopped the command, or declined to confirm it. */
export class Interrupted extends Error {}
/** The program that reads stdout has closed the pipe, as `head` does. */
export class OutputClosed extends Error {}
/** A mistake in how the command was called. */
export class UsageError extends Error {}

/** Installs the handlers that abort `signal`. */
export function watchProcess(): void {
  // Only the first signal is caught, so a second Ctrl-C ends the process at once.
  for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => stop.abort(new Interrupted()))
  process.stdout.on('error', (error: NodeJS.ErrnoException) =>
    stop.abort(error.code === 'EPIPE' ? new OutputClosed() : error),
  )
  process.stderr.on('error', () => {})
}

/** Returns a function that wraps text in an ANSI style, or leaves it plain if the stream should have no colour. */
export function styled(stream: NodeJS.WriteStream, code: number): (text: string) => string {
  const plain = !stream.isTTY || Boolean(process.env.NO_COLOR) || process.env.TERM === 'dumb'
  return (text) => (plain ? text : `\x1b[${code}m${text}\x1b[0m`)
}

/** Writes to stdout, and waits while its buffer is full. Throws once `until` is aborted. */
export async function print(text: string | Uint8Array, until: AbortSignal = signal): Promise<void> {
  until.throwIfAborted()
  if (!process.stdout.write(text))
    await once(process.stdout, 'drain', { signal: until }).catch(() => until.throwIfAborted())
}

/** Writes a line to stderr. Control characters are escaped, because a message may quote data. */
export function note(message: string, style = (text: string) => text): void {
  process.stderr.write(`${process.stderr.isTTY ? '\r\x1b[K' : ''}${style(escapeControls(message, '\n'))}\n`)
}

/** Returns a count with its noun, such as "1 row" or "2 rows". */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}
