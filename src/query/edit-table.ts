/**
 * The table of edit distances between one word and the terms of a sorted walk. It has a row for each start of the current term,
 * and keeps the rows that the next term shares. Swapping two neighbours is one edit.
 */
export class EditTable {
  readonly #word: number[]
  readonly #rows: Uint8Array[]
  /** The code points of the term, as far as a term that starts so can still be near the word. */
  readonly #term: number[] = []

  constructor(
    word: string,
    readonly most: number,
  ) {
    this.#word = Array.from(word, (letter) => letter.codePointAt(0)!)
    this.#rows = [Uint8Array.from({ length: this.#word.length + 1 }, (_, at) => at)]
  }

  /** The distance between the word and the part of the term that has been followed. */
  get distance(): number {
    return this.#rows[this.#term.length]![this.#word.length]!
  }

  /** Follows a term for as long as it can still be near the word, and returns the offset in it at which that ends. */
  follow(term: string): number {
    let [offset, depth] = [0, 0]
    for (; offset < term.length; depth++) {
      const point = term.codePointAt(offset)!
      if (point !== this.#term[depth]) {
        this.#term.length = depth
        if (!this.#fillRow(point)) break
        this.#term.push(point)
      }
      offset += point > 0xffff ? 2 : 1
    }
    this.#term.length = depth
    return offset
  }

  /** Returns the least code point above one that has failed with which the term could go on, if there is any. */
  nextViable(failed: number): number | undefined {
    const depth = this.#term.length
    let least: number | undefined
    // All edits are used up, so it must be one of the word's own letters, from near this place.
    for (let at = Math.max(depth - this.most - 1, 0); at <= depth + this.most + 1 && at < this.#word.length; at++) {
      const point = this.#word[at]!
      if (point > failed && point < (least ?? Infinity) && this.#fillRow(point)) least = point
    }
    return least
  }

  /** Computes the row for one more character of the term, and returns whether any of its cells is within `most`. */
  #fillRow(point: number): boolean {
    const [word, rows, depth] = [this.#word, this.#rows, this.#term.length]
    rows[depth + 1] ??= new Uint8Array(word.length + 1)
    const [above, row] = [rows[depth]!, rows[depth + 1]!]
    let least = depth + 1
    row[0] = least
    for (let at = 1; at <= word.length; at++) {
      let cell = Math.min(above[at]! + 1, row[at - 1]! + 1, above[at - 1]! + (point === word[at - 1] ? 0 : 1))
      if (at > 1 && depth > 0 && point === word[at - 2] && this.#term[depth - 1] === word[at - 1])
        cell = Math.min(cell, rows[depth - 1]![at - 2]! + 1)
      row[at] = cell
      least = Math.min(least, cell)
    }
    return least <= this.most
  }
}
