// Advice in a message names options as the library takes them, between backticks. The command and the server reword it as
// their own flags or fields just before they show it. So the code that finds a fault need not know who will read of it.

/** A name that stands for a value which the user must supply. */
export class Placeholder {
  constructor(readonly name: string) {}
}

type Value = string | number | boolean | Placeholder | readonly string[] | Options
export interface Options {
  readonly [name: string]: Value
}

const MAX_TEXT_LENGTH = 500
const STRING = /"(?:\\.|[^"\\])*"/.source
/** Quoted text is matched first, so that a user's own words are never taken for advice. */
const ADVICE = new RegExp(`${STRING}|\`(?:(open\\(location, )?(\\{ [^\`]* \\})\\)?|\\?([^\`\\s]+))\``, 'g')

function literal(value: Value, quotesKeys = false): string {
  if (value instanceof Placeholder) return value.name
  if (typeof value === 'string') return JSON.stringify(value.slice(0, MAX_TEXT_LENGTH)).replaceAll('`', '\\u0060')
  if (typeof value !== 'object') return String(value)
  if (Array.isArray(value)) return `[${value.map((item) => literal(item)).join(', ')}]`
  const keyOf = (key: string): string => (!quotesKeys && /^[a-z]\w*$/i.test(key) ? key : literal(key))
  const members = Object.entries(value).map(([key, member]) => `${keyOf(key)}: ${literal(member, quotesKeys)}`)
  return `{ ${members.join(', ')} }`
}

/** Names options of the call that failed. */
export function option(options: Options): string {
  return `\`${literal(options)}\``
}

/** Names options of `open`. */
export function openOption(options: Options): string {
  return `\`open(location, ${literal(options)})\``
}

/** `spell` gets the options of each piece of advice, and for those of `open` also the text that they were written as. */
function reword(message: string, spell: (options: Options, ofOpen?: string) => string): string {
  return message.replace(ADVICE, (whole, open?: string, object?: string, query?: string) => {
    try {
      if (query) return spell(Object.fromEntries(Array.from(new URLSearchParams(query), withBoolean)))
      const quoteWord = (text: string, word?: string): string => (word ? `"${word}"` : text)
      const words = new RegExp(`${STRING}|\\b(?!true\\b|false\\b)([a-z]\\w*)`, 'gi')
      return object ? spell(JSON.parse(object.replace(words, quoteWord)), open && object) : whole
    } catch {
      return whole
    }
  })
}

function withBoolean([name, text]: [string, string]): [string, string | boolean] {
  return [name, text === 'true' || text === 'false' ? text === 'true' : text]
}

/** Quotes an argument for a POSIX shell, unless it needs none. */
function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`
}

/** The flags that are not simply their option's name with hyphens. */
const FLAGS: Record<string, string> = { types: 'type', contexts: 'context' }

function flagsOf(options: Options): string[] {
  return Object.entries(options).flatMap(([name, value]) => {
    const flag = FLAGS[name] ?? name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)
    if (typeof value === 'boolean') return value ? `--${flag}` : `--no-${flag}`
    if (name === 'columns') return `--columns ${shellWord(String(value))}`
    if (name === 'create') return flagsOf(value as Options)
    if (name === 'type' && value === 'jsonld') return '--jsonld'
    if (name === 'id' && typeof value === 'object') return flagsOf({ key: (value as Options).path! })
    const suffix = name === 'contexts' ? '.json' : ''
    const texts =
      typeof value !== 'object' || Array.isArray(value)
        ? [value].flat().map(String)
        : Object.entries(value).map(([key, member]) => `${key}=${member}${suffix}`)
    return texts.map((text) => `--${flag} ${shellWord(text === '\t' ? 'tab' : text)}`)
  })
}

/** Rewords the advice in a message, which may have come from a server, as flags of the command. */
export function forCommand(message: string): string {
  return reword(message, (options, written) =>
    written && !options.contexts
      ? `\`export default ${written}\` in a module that --options names`
      : flagsOf(options).join(' '),
  )
}

/** Rewords the advice in a message as arguments of a URL, if they are among `urlArguments`, or else as members of a body. */
export function forHttp(message: string, urlArguments: readonly string[]): string {
  return reword(message, (options, ofOpen) => {
    if (ofOpen) return `${Object.keys(options).join(' and ')} in the options that the server opens its database with`
    if (options.limits) return 'the library or the command, since the server has no such setting'
    const key = ((options.create as Options | undefined)?.id as Options | undefined)?.path
    const flat = key === undefined ? options : { key }
    if (!Object.keys(flat).every((name) => urlArguments.includes(name))) return `\`${literal(options, true)}\``
    const pairs = Object.entries(flat).flatMap(([name, value]) =>
      (typeof value !== 'object' || Array.isArray(value)
        ? [value].flat()
        : Object.entries(value).map((pair) => pair.join('='))
      ).map((text): [string, string] => [name, String(text)]),
    )
    return `\`?${new URLSearchParams(pairs)}\``
  })
}
