/**
 * Returns the value that every copy of Sheaf in this thread shares under a name. A program has several copies if it loads both the
 * CommonJS and the ES module, if a bundle holds one, or after a hot reload. They may be of different releases, so the type of
 * the value under a name must never change.
 */
export function sharedByCopies<T>(name: string, make: () => T): T {
  const holder = globalThis as Record<symbol, unknown>
  const key = Symbol.for(`sheafdb.${name}`)
  holder[key] ??= make()
  return holder[key] as T
}

/** Makes `instanceof` hold for the instances of the class with the same name in any other copy. Subclasses are not affected. */
export function recogniseAcrossCopies(type: { prototype: object }, name: string): void {
  const brand = Symbol.for(`sheafdb.${name}`)
  Object.defineProperty(type.prototype, brand, { value: true })
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: object, value: unknown): boolean {
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, value)
      return typeof value === 'object' && value !== null && brand in value
    },
  })
}
