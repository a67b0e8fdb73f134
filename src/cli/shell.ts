import { readFile, writeFile } from 'node:fs/promises'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { didYouMean, quote } from '../errors.js'
import { type CollectionInfo, SheafError } from '../mod.js'
import { definedNames, hintsFor, pathsIn, sampleOf } from '../transfer/hints.js'
import { escapeControls } from '../transfer/write/terminal-text.js'
import { pathList, toParams } from './arguments.js'
import { requireCollection } from './database.js'
import type { Connection } from './handle.js'
import { printEntries, printLine, printLines, printRows, printValue } from './output.js'
import { asQuery } from './query-flags.js'
import { counted, Interrupted, note, signal, styled, UsageError } from './terminal.js'

const OPERATORS =
  'all and contains eq exists gt gte id in lt lte matches ne not notnil or prefix range same size some suffix type'.split(
    ' ',
  )
const HELP: Record<string, string> = {
  '(…)': 'run a query, which may go over several lines',
  '{…}': 'run a MongoDB-style filter, as JSON',
  'count (…)': 'count its matches',
  'explain (…)': 'show its plan and what it reads',
  'get ID': 'show one document',
  'use NAME': 'choose the collection',
  collections: 'list the collections',
  indexes: "list the collection's indexes",
  'sort PATHS': 'sort by these from now on; alone, stop sorting',
  'select PATHS': 'show only these from now on; alone, show all',
  'limit N': 'show at most this many; 20 at first',
  'param NAME=VALUE': 'set ?NAME',
  help: 'show this',
  exit: 'leave; so does Ctrl-D',
}
const COMMANDS = Object.keys(HELP)
  .slice(2)
  .map((usage) => usage.split(' ')[0]!)

/** Returns true if the text has an unclosed parenthesis or brace, outside of strings and comments. */
function isUnfinished(text: string): boolean {
  const bare = text.replace(/"(?:[^"\\]|\\.)*"|\\.|;.*/g, '')
  return (
    bare.split('(').length > bare.split(')').length ||
    (!bare.includes('(') && bare.split('{').length > bare.split('}').length)
  )
}

/** The interactive shell of `sheaf shell`. It also runs lines that are piped to it. */
export class Shell {
  #info: CollectionInfo | undefined
  #names: string[] = []
  #paths: string[] = []
  readonly #options: { limit: number; sort?: string[]; select?: string[]; params: Record<string, unknown> } = {
    limit: 20,
    params: {},
  }

  constructor(readonly db: Connection) {}

  /** Runs lines until the input ends or the user exits. Returns false if a line of piped input failed. */
  async run(name: string | undefined): Promise<boolean> {
    this.#names = (await this.db.collections()).map((info) => info.name)
    if (name !== undefined || this.#names.length === 1) await this.#use(name ?? this.#names[0]!)
    const interactive = Boolean(process.stdin.isTTY)
    const historyFile = process.env.SHEAF_HISTORY ?? join(homedir(), '.sheaf_history')
    let history = interactive
      ? (await readFile(historyFile, 'utf8').catch(() => '')).split('\n').filter(Boolean).reverse()
      : []
    let pending = ''
    let running: AbortController | undefined
    let succeeded = true
    const completer = (line: string): [string[], string] => this.#complete(pending + line)
    const terminal = createInterface({
      input: process.stdin,
      output: process.stderr,
      terminal: interactive,
      history,
      historySize: 500,
      completer,
      signal,
    })
    const prompt = (): void => {
      terminal.setPrompt(pending ? '... ' : `${escapeControls(this.#info?.name ?? 'sheaf')}> `)
      if (interactive) terminal.prompt()
    }
    terminal.on('history', (lines) => {
      // A query of several lines is recalled as one.
      if (pending && lines.length > 1) lines.splice(0, 2, `${lines[1]!.replace(/;[^"]*$/, '')} ${lines[0]!.trim()}`)
      history = lines
    })
    terminal.on('SIGINT', () => {
      if (running) return running.abort(new Interrupted('Stopped.'))
      pending = ''
      terminal.write(null, { ctrl: true, name: 'e' })
      terminal.write(null, { ctrl: true, name: 'u' })
      note('Type exit, or press Ctrl-D, to leave.')
      prompt()
    })
    if (interactive) note('Type a query such as (all), or help. Tab completes.')
    prompt()
    for await (const line of terminal) {
      const text = `${pending}${line}\n`
      pending = isUnfinished(text) ? text : ''
      if (/^\s*\.?(?:exit|quit)\s*$/.test(text)) break
      running = new AbortController()
      if (!pending && !(await this.#attempt(text.trim(), AbortSignal.any([signal, running.signal])))) succeeded = false
      running = undefined
      prompt()
    }
    terminal.close()
    if (pending && !interactive) succeeded = (await this.#attempt(pending, signal)) && succeeded
    if (interactive)
      await writeFile(historyFile, `${history.toReversed().join('\n')}\n`, { mode: 0o600 }).catch(() => {})
    return succeeded || interactive
  }

  /** Runs one command. If it fails in an expected way, prints the error and returns false. */
  async #attempt(text: string, stop: AbortSignal): Promise<boolean> {
    try {
      await this.#execute(text, stop)
      return true
    } catch (error) {
      if (
        signal.aborted ||
        !(error instanceof SheafError || error instanceof UsageError || error instanceof Interrupted)
      )
        throw error
      note(error.message, styled(process.stderr, 31))
      return false
    }
  }

  async #execute(text: string, stop: AbortSignal): Promise<void> {
    const [, word = '', rest = ''] = /^\.?([a-z]*)\s*(.*)$/is.exec(text)!
    const options = this.#options
    switch (word.toLowerCase()) {
      case '':
        return /^(?:;.*)?$/.test(rest) ? undefined : this.#query('find', rest, stop)
      case 'count':
      case 'explain':
        return this.#query(word.toLowerCase(), rest || '(all)', stop)
      case 'use':
        return this.#use(rest)
      case 'collections':
        return printRows(await this.db.collections(), {})
      case 'indexes':
        return printRows(await this.#collection().indexes(), {})
      case 'get':
        return printValue((await this.#collection().get(rest)) ?? fail(`There is no document ${quote(rest)}.`))
      case 'sort':
      case 'select':
        return void Object.assign(options, { [word.toLowerCase()]: rest ? pathList(rest) : undefined })
      case 'limit':
        return void Object.assign(options, {
          limit: /^\d{1,9}$/.test(rest) ? Number(rest) : fail('limit takes a whole number.'),
        })
      case 'param':
        return void Object.assign(
          options.params,
          toParams([
            (/^\??(\w+)\s*=\s*(.*)$/s.exec(rest)?.slice(1) as [string, string]) ?? fail('Write param NAME=VALUE.'),
          ]),
        )
      case 'help':
        return printLines(
          Object.entries(HELP)
            .map(([usage, meaning]) => `${usage.padEnd(18)}${meaning}`)
            .join('\n'),
        )
      default:
        fail(
          `There is no command ${quote(word)}.${didYouMean(word, COMMANDS) || ' A query starts with "(". Type help for more.'}`,
        )
    }
  }

  async #query(how: string, text: string, stop: AbortSignal): Promise<void> {
    const query = asQuery(text)
    const collection = this.#collection()
    const options = { ...this.#options, signal: stop }
    const started = performance.now()
    let found: number | undefined
    if (how === 'explain') await printLines((await collection.explain(query, options)).text)
    else if (how === 'count')
      await printLine(String(await collection.count(query, { params: options.params, signal: stop })))
    else found = await printEntries(collection.iterate(query, options), { select: options.select }, stop)
    const shown =
      found === undefined
        ? ''
        : `${counted(found, 'document')}${found === options.limit ? ', which is the limit,' : ''} in `
    note(`${shown}${(performance.now() - started).toFixed(1)} ms`, styled(process.stderr, 2))
    if (found === 0)
      for (const hint of await hintsFor(collection, this.#info!, query, options.params)) note(`hint: ${hint}`)
  }

  #collection() {
    return this.db.collection(this.#info?.name ?? fail('Choose a collection first: type use, a space, and Tab.'))
  }

  async #use(name: string): Promise<void> {
    this.#info = await requireCollection(this.db, name)
    const paths = this.#info.type === 'json' ? pathsIn(await sampleOf(this.#collection())) : ['@id', '@type']
    this.#paths = [...new Set([...paths, ...(await definedNames(this.#collection())), '%id'])].sort()
    Object.assign(this.#options, { sort: undefined, select: undefined })
  }

  #complete(line: string): [string[], string] {
    const word = /[^\s(,]*$/.exec(line)![0].replace(/^-/, '')
    const before = line.slice(0, line.length - word.length)
    let choices: string[] = []
    if (before.trim() === '') choices = COMMANDS
    else if (before.endsWith('(')) choices = OPERATORS
    else if (/^\s*\.?use\s+$/.test(before)) choices = this.#names
    else if (/\(\w+\s+$|^\s*\.?(?:sort|select)\s/.test(before)) choices = this.#paths
    const hits = choices.filter((choice) => choice.startsWith(word) && escapeControls(choice) === choice)
    return [hits.length === 1 ? [`${hits[0]} `] : hits, word]
  }
}

function fail(message: string): never {
  throw new UsageError(message)
}
