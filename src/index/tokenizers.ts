/**
 * Splits a string into the values that are indexed and compared. It must give the same tokens for the same text.
 * Change `version` when its results change, and the indexes that use it are rebuilt.
 */
export type Tokenizer = ((text: string) => Iterable<string>) & { readonly version?: string | number }

/** Scripts written without spaces have no word breaks short of a dictionary, so each ideograph or kana is a token. */
const SINGLY = '[\\p{sc=Han}\\p{sc=Hiragana}\\p{sc=Katakana}]'
const JOINED = `(?:(?!${SINGLY})[\\p{L}\\p{N}\\p{M}])+`
let word: RegExp | undefined

export const tokenizers: Readonly<Record<string, Tokenizer>> = {
  whitespace: (text) => text.match(/\S+/g) ?? [],
  words(text) {
    word ??= new RegExp(`${SINGLY}\\p{M}*|${JOINED}(?:['’]${JOINED})*`, 'gu')
    return text.match(word) ?? []
  },
}
