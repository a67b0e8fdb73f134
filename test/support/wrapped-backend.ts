import { MemoryBackend } from '../../src/backends/memory.js'
import { registerBackend } from '../../src/mod.js'

let made = 0

/**
 * A location whose data outlives closing, and whose every operation goes through `around(name, proceed, batch)`.
 * A commit is two operations: 'commit' before the batch lands, and 'committed' after.
 */
export function wrappedLocation(
  around = (_, proceed) => proceed(),
  { exclusive = true, inner = new MemoryBackend() } = {},
) {
  const reader = (source) => ({
    get: (...args) => around('get', () => source.get(...args)),
    scan: (...args) => around('scan', () => source.scan(...args)),
  })
  const scheme = `wrapped${made++}`
  registerBackend(scheme, () => ({
    exclusive,
    snapshot: () =>
      around('snapshot', () => {
        const snapshot = inner.snapshot()
        return {
          ...reader(snapshot),
          buckets: () => around('buckets', () => snapshot.buckets()),
          release: () => snapshot.release(),
        }
      }),
    async transact(work) {
      await inner.transact(async (source) => {
        const batch = await work(reader(source))
        return around('commit', () => batch, batch)
      })
      await around('committed', () => {})
    },
    size: () => inner.size(),
    close: async () => {},
    destroy: () => inner.destroy(),
  }))
  return `${scheme}:`
}
