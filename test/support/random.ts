/** A small seeded generator, so that a failing run replays from its seed. */
export function randomFrom(seed) {
  let state = seed
  const next = () => {
    state = (state + 0x9e3779b9) | 0
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad)
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97)
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32
  }
  const below = (bound) => Math.floor(next() * bound)
  return {
    next,
    below,
    chance: (odds) => next() < odds,
    pick: (items) => items[below(items.length)],
    list: (least, most, make) => Array.from({ length: least + below(most - least + 1) }, make),
  }
}
