/**
 * Returns whether a value is a promise. Unlike `instanceof`, it also knows one from another realm. Under Jest, all that Node's own
 * modules return is from another realm.
 */
export function isPromise<T>(value: T | Promise<T>): value is Promise<T> {
  return typeof (value as Promise<T> | null | undefined)?.then === 'function'
}
