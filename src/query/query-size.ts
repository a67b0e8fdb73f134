import { limitExceeded } from '../errors.js'
import type { QueryLimits } from './condition.js'

/**
 * Counts the parts of one query against the limits, before each part is built. The length of the text is not enough:
 * a query can come as a tree whose branches are shared, and a parameter can be a long list that is used many times.
 */
export class QuerySize {
  #conditions = 0
  #values = 0
  #characters = 0

  constructor(readonly limits: QueryLimits) {}

  addConditions(count: number): void {
    this.#conditions += count
    if (this.#conditions <= this.limits.queryConditions) return
    throw limitExceeded(
      'The number of conditions or paths in the query',
      'queryConditions',
      this.limits.queryConditions,
      'Use (in …) for a list',
    )
  }

  /** Counts the instructions of a pattern as conditions. */
  addPattern(size: number): void {
    this.#conditions += size
    if (this.#conditions <= this.limits.queryConditions) return
    const what = 'The size of the patterns in the query, with their repeats written out,'
    throw limitExceeded(what, 'queryConditions', this.limits.queryConditions, 'Use a shorter pattern')
  }

  addValues(count: number): void {
    this.#values += count
    if (this.#values <= this.limits.queryValues) return
    throw limitExceeded(
      'The number of values and words in the query',
      'queryValues',
      this.limits.queryValues,
      'Ask in several parts',
    )
  }

  /** Counts text that will be parsed or split into words, which takes many times its length in memory. */
  addText({ length }: string): void {
    this.#characters += length
    if (this.#characters <= this.limits.queryLength) return
    throw limitExceeded(
      'The length of the paths and of the analysed text in the query',
      'queryLength',
      this.limits.queryLength,
    )
  }

  /**
   * Counts a path or a list of paths, such as that of `sort`. A value that is not a path is left for the caller to
   * refuse.
   */
  addPaths(paths: unknown): void {
    const list = Array.isArray(paths) ? paths : [paths]
    this.addConditions(list.length)
    for (const path of list) if (typeof path === 'string') this.addText(path)
  }
}
