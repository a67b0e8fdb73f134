// The types of MongoDB-style filters and update operators.

import type { Param } from './condition.js'
import type { At, BoundAt, OperandAt, Path, Paths, WholeAt } from './typed-path.js'

/** What the values at a path can equal: a scalar, an element, or the whole array or object. */
type Equal<T, P extends string> = OperandAt<T, P> | At<T, P> | Readonly<WholeAt<T, P>> | null

/** The operators that test the values at a path. */
interface Operators<T, P extends string> {
  readonly $eq?: Equal<T, P>
  readonly $ne?: Equal<T, P>
  readonly $gt?: BoundAt<T, P>
  readonly $gte?: BoundAt<T, P>
  readonly $lt?: BoundAt<T, P>
  readonly $lte?: BoundAt<T, P>
  readonly $in?: readonly (Equal<T, P> | RegExp)[] | Param
  readonly $nin?: readonly (Equal<T, P> | RegExp)[] | Param
  readonly $all?: readonly (Equal<T, P> | RegExp | Pick<Operators<T, P>, '$elemMatch'>)[]
  readonly $exists?: boolean
  readonly $regex?: RegExp | string | Param
  readonly $options?: string
  readonly $size?: number | Param
  readonly $elemMatch?: ElementTest<T, P>
  readonly $not?: Operators<T, P> | RegExp
}

type ElementTest<T, P extends string> =
  | Operators<T, P>
  | (At<T, P> extends Date ? never : NonNullable<At<T, P>> extends object ? Filter<NonNullable<At<T, P>>> : never)

type TypedFilter<T> = { readonly [P in Path<T>]?: string extends P ? unknown : Equal<T, P> | RegExp | Operators<T, P> }

/** A MongoDB-style filter on documents of type `T`, as `where` takes it. */
export type Filter<T = unknown> = unknown extends T
  ? object
  : TypedFilter<T> & {
      readonly $and?: readonly Filter<T>[]
      readonly $or?: readonly Filter<T>[]
      readonly $nor?: readonly Filter<T>[]
    }

type DottedPath<T> = Exclude<Paths<T>, `${string}#${string}`> | `${string}\\${string}`
type Each<V> = V | { readonly $each: readonly V[] }
type ElementAt<T, P extends string> =
  unknown extends WholeAt<T, P> ? unknown : NonNullable<WholeAt<T, P>> extends readonly (infer E)[] ? E : never
type NumberAt<T, P extends string> =
  unknown extends WholeAt<T, P>
    ? number | bigint
    : WholeAt<T, P> & (number | bigint) extends never
      ? never
      : number | bigint

/** MongoDB-style update operators for documents of type `T`, as `modify` takes them. Each maps dotted paths to operands. */
export interface Modification<T = unknown> {
  /** Sets each path to a value, and creates the objects on the way. */
  readonly $set?: unknown extends T ? object : { readonly [P in DottedPath<T>]?: WholeAt<T, P> }
  /** Removes each path, whatever its operand is. An element of an array becomes null. */
  readonly $unset?: unknown extends T ? object : { readonly [P in DottedPath<T>]?: true | 1 | '' }
  /** Adds to each number. A missing one counts as 0. */
  readonly $inc?: unknown extends T ? object : { readonly [P in DottedPath<T>]?: NumberAt<T, P> }
  /** Sets each path that is missing or holds a greater value. */
  readonly $min?: unknown extends T ? object : { readonly [P in DottedPath<T>]?: WholeAt<T, P> }
  /** Sets each path that is missing or holds a lesser value. */
  readonly $max?: unknown extends T ? object : { readonly [P in DottedPath<T>]?: WholeAt<T, P> }
  /** Appends a value, or with `$each` several, to each array. A missing array counts as empty. */
  readonly $push?: unknown extends T ? object : { readonly [P in DottedPath<T>]?: Each<ElementAt<T, P>> }
  /** Appends as `$push` does, but only the values that the array lacks. */
  readonly $addToSet?: unknown extends T ? object : { readonly [P in DottedPath<T>]?: Each<ElementAt<T, P>> }
  /** Removes the elements that equal a value or meet a condition. */
  readonly $pull?: unknown extends T
    ? object
    : { readonly [P in DottedPath<T>]?: ElementAt<T, P> | RegExp | ElementTest<T, P> }
}
