import type { Key } from '../../backends/backend.js'
import { keyNumber, scanBucket, withPrefix } from '../../backends/keys.js'
import { decodeValue, encodeValue } from '../../document/codec.js'
import { toJsonValue } from '../../document/validate.js'
import { Pacer } from '../../query/pacer.js'
import type { Extra } from '../catalog/record.js'
import type { CollectionState } from '../catalog/state.js'
import type { Draft } from '../engine/draft.js'
import { damagedValue } from '../engine/seal.js'
import type { View } from '../engine/view.js'

/** The bucket of sealed values in which a feature keeps its data for one collection. */
export class FeatureBucket {
  constructor(
    readonly state: CollectionState,
    readonly bucket: number,
    readonly what: string,
  ) {}

  /** Returns the bucket of a feature, or undefined while the feature is off or unused. */
  static of(state: CollectionState, extra: Extra): FeatureBucket | undefined {
    const bucket = state.record.extras?.[extra]
    return bucket === undefined ? undefined : new FeatureBucket(state, bucket, extra)
  }

  /** Unseals a stored value. Throws CORRUPT if it is damaged. */
  open(key: Key, stored: Uint8Array): Buffer {
    return (
      this.state.context.seal.open(this.bucket, key, stored) ??
      damagedValue(`a value of the ${this.what} of ${this.state.address}`)
    )
  }

  async getBytes(view: View, keys: readonly Key[]): Promise<(Buffer | undefined)[]> {
    return (await view.get(this.bucket, keys)).map((stored, at) => stored && this.open(keys[at]!, stored))
  }

  async getMany<T>(view: View, keys: readonly Key[]): Promise<(T | undefined)[]> {
    const values = await view.get(this.bucket, keys)
    return new Pacer(undefined).map(values, (stored, at) => stored && (decodeValue(this.open(keys[at]!, stored)) as T))
  }

  async get<T>(view: View, key: Key): Promise<T | undefined> {
    return (await this.getMany<T>(view, [key]))[0]
  }

  /** Yields the keys that start with `prefix`, with their decoded values. */
  async *list<T>(view: View, prefix: Key): AsyncGenerator<[Key, T]> {
    for await (const { keys, values } of scanBucket(view, this.bucket, withPrefix(prefix))) {
      for (const [at, key] of keys.entries()) yield [key, decodeValue(this.open(key, values[at]!)) as T]
    }
  }

  /** Returns whether the keys, apart from the empty one, are the `count` numbers from `first` on. Throws CORRUPT for a damaged value. */
  async isNumbered(view: View, first: number, count: number, pacer: Pacer): Promise<boolean> {
    let next = first
    for await (const { keys, values } of scanBucket(view, this.bucket, { gte: '\0' })) {
      for (const [at, key] of keys.entries()) {
        this.open(key, values[at]!)
        if (keyNumber(key) !== next++) return false
      }
      await pacer.pause()
    }
    return next === first + count
  }

  putBytes(draft: Draft, key: Key, bytes: Buffer): void {
    draft.set(this.bucket, key, this.state.context.seal.close(this.bucket, key, bytes))
  }

  put(draft: Draft, key: Key, value: unknown): void {
    this.putBytes(draft, key, encodeValue(toJsonValue(value)))
  }

  delete(draft: Draft, key: Key): void {
    draft.set(this.bucket, key, undefined)
  }
}
