// The transformers `stem:LANGUAGE`, which reduce a lower-case word to its stem by the Snowball algorithms.

import { loadStemmers } from '../lazy-packages.js'
import type { Transformer } from './transformers.js'

interface Stemmer {
  stem(word: string): string
}

/** An index records this. The dependency is pinned to the same version. */
export const STEMMER_VERSION = 'snowball-stemmers 0.6.0'

// biome-ignore format: a table
export const STEMMED_LANGUAGES = [
  'arabic', 'armenian', 'basque', 'catalan', 'czech', 'danish', 'dutch', 'english', 'finnish', 'french', 'german', 'hungarian',
  'irish', 'italian', 'norwegian', 'portuguese', 'romanian', 'russian', 'slovene', 'spanish', 'swedish', 'tamil', 'turkish',
]
/** Anything longer is no word, and is left as it is. */
const MAX_WORD_LENGTH = 64
/** Stemming a word takes ten times as long as the rest of indexing it, and a few thousand words make up most of any text. */
const MAX_CACHED_STEMS = 20_000

export function stemmerFor(language: string): Transformer {
  let stemmer: Stemmer | undefined
  const stems = new Map<string, string>()
  const transform: Transformer = (value) => {
    if (typeof value !== 'string' || value.length > MAX_WORD_LENGTH) return undefined
    const known = stems.get(value)
    if (known !== undefined) return known
    stemmer ??= loadStemmers().newStemmer(language)
    // V8 keeps a whole text alive for as long as any slice of it, so the cache gets a copy.
    const word = Buffer.from(value, 'utf16le').toString('utf16le')
    const stem = stemmer.stem(word) || word
    if (stems.size >= MAX_CACHED_STEMS) stems.clear()
    stems.set(word, stem)
    return stem
  }
  return Object.assign(transform, { version: STEMMER_VERSION })
}
