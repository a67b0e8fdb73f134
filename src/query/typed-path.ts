import type { Param, Scalar } from './condition.js'

type Item<T> = T extends readonly (infer Element)[] ? (unknown extends Element ? unknown : Item1<Element>) : T
type Item1<T> = T extends readonly (infer Element)[] ? Item2<Element> : T
type Item2<T> = T extends readonly (infer Element)[] ? Element : T
type Leaf = Scalar | Date | undefined

/** Past five levels any path is taken, which also ends the walk of a recursive type. */
type Paths<T, Depth extends unknown[] = []> = unknown extends T
  ? string
  : T extends Leaf
    ? never
    : Depth['length'] extends 5
      ? string
      : T extends readonly unknown[]
        ? Paths<Item<T>, Depth> | `${number}` | `${number | '#'}.${Paths<Item<T>, Depth>}`
        : { [K in keyof T & (string | number)]-?: `${K}` | `${K}.${Paths<T[K], [...Depth, 0]>}` }[keyof T &
            (string | number)]

/** The paths into `T`. JSONPath and paths with a backslash are not checked. */
export type Path<T> = Paths<T> | '%id' | '%created' | '%updated' | `$${'.' | '['}${string}` | `${string}\\${string}`

/** `P` if it leads into `T`; otherwise the paths that do, which is what an error or an editor then lists. */
export type CheckedPath<T, P extends string> = string extends P ? P : P extends Path<T> ? P : Path<T>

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

/** The type of the values at a path: `unknown` where it cannot be told. */
export type At<T, P extends string> = [Walk<T, P>] extends [never] ? unknown : Item<Walk<T, P>>

type Accepted<V> = unknown extends V
  ? Scalar | Date
  : V extends Date
    ? Date | string
    : V extends number | bigint
      ? V | (number extends V ? bigint : bigint extends V ? number : never)
      : V extends Scalar
        ? V | (string extends V ? Date : never)
        : never

/** What the values at a path can equal. */
export type OperandAt<T, P extends string> = Accepted<At<T, P>> | Param

/** What they can be compared with: a bound need not be one of a union's members. */
export type BoundAt<T, P extends string> = Accepted<Widened<At<T, P>>> | Param
type Widened<V> = V extends string ? string : V extends number ? number : V

/** A document type, with the aliases that its indexes define. */
export type WithAliases<T, Alias extends string> = [Alias] extends [never] ? T : T & { [K in Alias]: unknown }

/** Any string, with the paths of `T` offered by an editor. */
export type PathHint<T> = (unknown extends T ? never : Exclude<Paths<T>, `${string}#${string}`>) | (string & {})
