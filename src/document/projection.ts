import type { Projection } from './messagepack-reader.js'
import type { Step } from './path.js'

/** A member at this depth is decoded whole, so that the cost of a very long path stays in proportion to its length. */
const MAX_PROJECTION_DEPTH = 16

/** Returns the projection that keeps all that these dotted paths can reach. */
export function projectionOf(paths: (readonly Step[])[], depth = 0): Projection {
  const byKey = new Map<string, (readonly Step[])[]>()
  for (const steps of paths)
    (byKey.get(steps[depth]!.key) ?? byKey.set(steps[depth]!.key, []).get(steps[depth]!.key)!).push(steps)
  return Array.from(byKey, ([key, through]) => {
    // A step of digits may pick an element of an array, so that array must be decoded whole.
    const whole =
      depth === MAX_PROJECTION_DEPTH ||
      through.some((steps) => steps.length === depth + 1 || steps[depth + 1]!.index !== undefined)
    return {
      key,
      bytes: key.isWellFormed() ? Buffer.from(key) : Uint8Array.of(0xff),
      inner: whole ? undefined : projectionOf(through, depth + 1),
    }
  })
}
