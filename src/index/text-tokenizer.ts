// The tokenizer `text`, which finds words in any script.
//
// Chinese and Japanese have no spaces, and Korean joins particles to its words. A dictionary would split a query and a
// document differently whenever one holds a compound, so such text is indexed as each character and each pair of neighbours.
// A query uses only the pairs, which makes order count. Thai and its relatives spell each word with many letters, and there
// ICU's dictionary finds the words.

const CJK = '[[\\p{scx=Han}\\p{scx=Hiragana}\\p{scx=Katakana}\\p{scx=Hangul}]&&[\\p{L}\\p{N}]]'
const SOUTHEAST_ASIAN = '[[\\p{sc=Thai}\\p{sc=Lao}\\p{sc=Khmer}\\p{sc=Myanmar}]&&[\\p{L}\\p{M}]]'
const SPACED = `[[\\p{L}\\p{N}\\p{M}']--${CJK}--${SOUTHEAST_ASIAN}]`
/** A run without any space or punctuation is cut at this length, since an endless one would overflow the stack of the search. */
const RUN = '{1,30000}'
const ASCII_RUN = /[A-Za-z0-9']+/g
const NOT_ASCII = /[\u0080-\uffff]/
/** Articles and pronouns that French, Italian and Catalan shorten before a vowel. */
const ELIDED = /^(?:[cdjlmnst]|qu|jusqu|lorsqu|puisqu|quoiqu|un|gl|(?:a|da|de|ne|su|co)ll|(?:a|da|de|ne|su)gl)$/i
/** Segmenting takes time that grows with the square of the length, so long text is given in parts. */
const SEGMENTED_AT_A_TIME = 512

let tools: { runs: RegExp; ignorable: RegExp; segmenter: Intl.Segmenter } | undefined

function tokenize(given: string, isQuery: boolean): string[] {
  const tokens: string[] = []
  if (!NOT_ASCII.test(given)) {
    for (const run of given.match(ASCII_RUN) ?? []) addSpaced(run, tokens)
    return tokens
  }
  tools ??= {
    runs: new RegExp(`(${CJK}${RUN})|(${SOUTHEAST_ASIAN}${RUN})|${SPACED}${RUN}`, 'gv'),
    // A zero-width space separates words. The other invisible characters, such as a soft hyphen, do not.
    ignorable: /(?!\u200b)\p{Default_Ignorable_Code_Point}/gu,
    segmenter: new Intl.Segmenter('en', { granularity: 'word' }),
  }
  for (const [run, cjk, southeastAsian] of normalized(given.replace(tools.ignorable, '')).matchAll(tools.runs)) {
    if (cjk) addPairs(run, isQuery, tokens)
    else if (southeastAsian) addSegments(run, tools.segmenter, tokens)
    else addSpaced(run, tokens)
  }
  return tokens
}

/**
 * Gives each letter its usual width and form. NFKC would also turn ™ into letters that join the word before it, and would
 * split the vowel AM of Thai and Lao, which their dictionaries spell whole. Normalizing takes time that grows with the
 * square of a run of marks, so one is cut at 30, the most that Unicode's stream-safe format allows.
 */
function normalized(text: string): string {
  return text
    .replace(/[™℠]/g, ' ')
    .replace(/[\p{M}\uff9e\uff9f]{31,30000}/gu, (marks) => Array.from(marks).slice(0, 30).join(''))
    .normalize('NFKC')
    .replace(/[’ʼ]/g, "'")
    .replaceAll('\u0e4d\u0e32', '\u0e33')
    .replaceAll('\u0ecd\u0eb2', '\u0eb3')
}

/** Adds the parts between the apostrophes of a run, without an elided article or a possessive "s". */
function addSpaced(run: string, tokens: string[]): void {
  if (!run.includes("'")) return void tokens.push(run)
  const parts = run.split("'").filter(Boolean)
  if (parts.length > 1 && /^s$/i.test(parts.at(-1)!)) parts.pop()
  if (parts.length > 1 && ELIDED.test(parts[0]!)) parts.shift()
  // The first part of "don't" is no word of its own.
  if (parts.length === 2 && /^t$/i.test(parts[1]!)) tokens.push(parts.join("'"))
  else for (const part of parts) tokens.push(part)
}

function addPairs(run: string, isQuery: boolean, tokens: string[]): void {
  let previous = ''
  for (const character of run) {
    if (previous !== '') tokens.push(previous + character)
    if (!isQuery || character === run) tokens.push(character)
    previous = character
  }
}

function addSegments(run: string, segmenter: Intl.Segmenter, tokens: string[]): void {
  for (let at = 0; at < run.length; ) {
    const words = Array.from(segmenter.segment(run.slice(at, at + SEGMENTED_AT_A_TIME)), ({ segment }) => segment)
    // The cut may have fallen inside a word, so the last few are read again with the next part.
    if (at + SEGMENTED_AT_A_TIME < run.length) words.length = Math.max(words.length - 4, 1)
    for (const word of words) {
      tokens.push(word)
      at += word.length
    }
  }
}

export const text = Object.assign((given: string) => tokenize(given, false), { version: 'built-in 1' })

/** Splits the text of a query. Its tokens are among those that `text` gives for any text that holds it. */
export function textOfQuery(given: string): string[] {
  return tokenize(given, true)
}
