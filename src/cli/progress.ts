import type { JobOptions, Progress } from '../mod.js'
import { escapeControls } from '../transfer/write/terminal-text.js'
import { signal } from './terminal.js'

const REDRAW_MS = 100
const BAR = 20

export function describeBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4)
  return power === 0 ? `${Math.round(bytes)} B` : `${(bytes / 1024 ** power).toFixed(1)} ${' KMGT'[power]}iB`
}

function describeTime(seconds: number): string {
  return seconds < 90
    ? `${Math.ceil(seconds)}s`
    : seconds < 5400
      ? `${Math.round(seconds / 60)}m`
      : `${(seconds / 3600).toFixed(1)}h`
}

const describeCount = (count: number): string => Math.round(count).toLocaleString('en')

/** Returns a line of progress that fits `width` columns, with a bar and the time left if the total is known. */
export function progressLine(
  { phase, done, total }: Progress,
  seconds: number,
  width: number,
  amount = describeCount,
): string {
  const rate = seconds > 0.2 && done > 0 ? done / seconds : undefined
  const parts = [done > 0 ? amount(done) : '', rate ? `${amount(rate)}/s` : '']
  if (total) {
    const filled = Math.round((BAR * done) / total)
    parts.unshift(`[${'#'.repeat(filled).padEnd(BAR, '-')}]`, `${Math.floor((100 * done) / total)}%`)
    if (rate) parts.push(`${describeTime((total - done) / rate)} left`)
  }
  const figures = parts.filter(Boolean).join(' ')
  // A character outside ASCII may take two columns, and the line must never wrap.
  const room = Math.max(width - figures.length - 2, 0) / (/^[ -~]*$/.test(phase) ? 1 : 2)
  return `${escapeControls(phase).slice(0, room).toWellFormed()} ${figures}`.slice(0, width - 1)
}

/** Runs a long job, and shows a progress bar if stderr is a terminal. `amount` formats the counts. */
export async function withProgress<R>(
  job: (options: Required<JobOptions>) => Promise<R>,
  amount?: (count: number) => string,
): Promise<R> {
  const { stderr } = process
  const shown = stderr.isTTY && process.env.TERM !== 'dumb'
  let [phase, started, drawn] = ['', 0, 0]
  function onProgress(progress: Progress): void {
    const now = performance.now()
    if (!shown || (progress.phase === phase && now - drawn < REDRAW_MS)) return
    if (progress.phase !== phase) [phase, started] = [progress.phase, now]
    drawn = now
    stderr.write(`\r\x1b[K${progressLine(progress, (now - started) / 1000, stderr.columns || 80, amount)}`)
  }
  try {
    return await job({ signal, onProgress })
  } finally {
    if (drawn > 0) stderr.write('\r\x1b[K')
  }
}
