/** Options of `open` with which a few writes fill blocks, make runs of several levels, and merge them all the time. */
export const TINY_BLOCKS = {
  [Symbol.for('sheafdb.packing')]: {
    blockBytes: 120,
    tailEntries: 6,
    fanIn: 3,
    stepBytes: 1500,
    sortBytes: 4000,
    looseEntries: 50,
  },
}
