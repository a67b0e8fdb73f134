/**
 * A function that splits a string into the tokens that are indexed and compared. It must always return the same tokens
 * for the same text. Change `version` when its results change, and the indexes that use it are rebuilt. If it throws,
 * the write or query fails with INVALID_ARGUMENT.
 *
 * @example
 * ```ts
 * const commas = Object.assign((text: string) => text.split(','), { version: 1 })
 * const db = await open('memory:', { tokenizers: { commas } })
 * ```
 */
export type Tokenizer = ((text: string) => Iterable<string>) & { readonly version?: string | number }

/** In scripts without spaces, finding word breaks takes a dictionary, so each ideograph or kana is its own token. */
const UNSPACED_CHARACTER = '[\\p{sc=Han}\\p{sc=Hiragana}\\p{sc=Katakana}]'
const LETTER_RUN = `(?:(?!${UNSPACED_CHARACTER})[\\p{L}\\p{N}\\p{M}])+`
/** This finds the same words in ASCII text, several times faster. */
const ASCII_WORD = /[A-Za-z0-9]+(?:'[A-Za-z0-9]+)*/g
const NOT_ASCII = /[\u0080-\uffff]/
let word: RegExp | undefined

export const tokenizers: Readonly<Record<string, Tokenizer>> = {
  whitespace: (text) => text.match(/\S+/g) ?? [],
  words(text) {
    if (!NOT_ASCII.test(text)) return text.match(ASCII_WORD) ?? []
    word ??= new RegExp(`${UNSPACED_CHARACTER}\\p{M}*|${LETTER_RUN}(?:['’]${LETTER_RUN})*`, 'gu')
    return text.match(word) ?? []
  },
}
