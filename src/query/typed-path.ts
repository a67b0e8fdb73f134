import type { Param, Scalar } from './condition.js'

/** The element type of an array, through up to three levels of nesting. Any other type is left as it is. */
type Item<T> = T extends readonly (infer Element)[] ? (unknown extends Element ? unknown : Item1<Element>) : T
type Item1<T> = T extends readonly (infer Element)[] ? Item2<Element> : T
type Item2<T> = T extends readonly (infer Element)[] ? Element : T
type Leaf = Scalar | Date | undefined

/** The dotted paths into `T`. Past five levels any path is accepted, which also ends the walk of a recursive type. */
export type Paths<T, Depth extends unknown[] = []> = unknown extends T
  ? string
  : T extends Leaf
    ? never
    : Depth['length'] extends 5
      ? string
      : T extends readonly unknown[]
        ? Paths<Item<T>, Depth> | `${number}` | `${number | '#'}.${Paths<Item<T>, Depth>}`
        : { [K in keyof T & (string | number)]-?: `${K}` | `${K}.${Paths<T[K], [...Depth, 0]>}` }[keyof T &
            (string | number)]

/** The paths that a query may use on documents of type `T`. JSONPath and paths with a backslash are not checked. */
export type Path<T> = Paths<T> | '%id' | '%created' | '%updated' | `$${'.' | '['}${string}` | `${string}\\${string}`

/** Resolves to `P` if it leads into `T`, and otherwise to the valid paths, so that an error or an editor lists them. */
export type CheckedPath<T, P extends string> = string extends P ? P : P extends Path<T> ? P : Path<T>

/** The type that one step of a path leads to. A step that is not an index crosses arrays. */
type Member<T, K extends string> = unknown extends T
  ? unknown
  : T extends readonly unknown[]
    ? K extends `${number}` | '#'
      ? T[number]
      : Member<Item<T>, K>
    : T extends Leaf
      ? never
      : K extends keyof T
        ? T[K]
        : never

type Walk<T, P extends string> = P extends `${infer Head}.${infer Rest}` ? Walk<Member<T, Head>, Rest> : Member<T, P>

/** The type of the values at a path, or `unknown` if it cannot be worked out. */
export type At<T, P extends string> = [Walk<T, P>] extends [never] ? unknown : Item<Walk<T, P>>

/** The type at a path, with an array left as it is. */
export type WholeAt<T, P extends string> = [Walk<T, P>] extends [never] ? unknown : Walk<T, P>

/** The operands that suit values of type `V`. A Date stands for its ISO string, and numbers and bigints mix. */
type Accepted<V> = unknown extends V
  ? Scalar | Date
  : V extends Date
    ? Date | string
    : V extends number | bigint
      ? V | (number extends V ? bigint : bigint extends V ? number : never)
      : V extends Scalar
        ? V | (string extends V ? Date : never)
        : never

/** The operands that the values at a path can equal. */
export type OperandAt<T, P extends string> = Accepted<At<T, P>> | Param

/** The bounds that the values at a path can be compared with. A bound need not be a member of a union of literals. */
export type BoundAt<T, P extends string> = Accepted<Widened<At<T, P>>> | Param
type Widened<V> = V extends string ? string : V extends number ? number : V

/** A document type, with the aliases that its indexes define. */
export type WithAliases<T, Alias extends string> = [Alias] extends [never] ? T : T & { [K in Alias]: unknown }

/** The paths of `T` that an editor can list. A pattern among them would swallow the literals that it matches. */
export type KnownPath<T> = unknown extends T ? never : Literals<Paths<T>> | '%id' | '%created' | '%updated'
type Literals<P extends string> = P extends `${string}#${string}`
  ? never
  : Record<never, never> extends Record<P, 0>
    ? never
    : P

/** Any string, with the paths of `T` offered by an editor. */
export type PathHint<T> = KnownPath<T> | (string & {})
