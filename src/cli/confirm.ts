import { createInterface } from 'node:readline/promises'
import { escapeControls } from '../transfer/write/terminal-text.js'
import { Interrupted, UsageError } from './terminal.js'

/**
 * Asks the user to confirm an action, such as "delete 40 documents", unless --yes was given. Throws Interrupted if the
 * user declines, and UsageError if there is no terminal to ask on.
 */
export async function confirm(action: string, flags: { yes?: boolean }): Promise<void> {
  if (flags.yes) return
  if (!process.stdin.isTTY) throw new UsageError(`This would ${action}. Nothing was changed; give --yes to go ahead.`)
  const terminal = createInterface({ input: process.stdin, output: process.stderr })
  const left = new Promise<string>((resolve) => terminal.once('close', () => resolve('')))
  const answer = await Promise.race([
    terminal.question(`This will ${escapeControls(action)}. Go ahead? [y/N] `).catch(() => ''),
    left,
  ])
  terminal.close()
  if (!/^y(es)?$/i.test(answer.trim())) throw new Interrupted('Nothing was changed.')
}
