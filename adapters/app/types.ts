// An app's types, inferred from its schemas: type names, fields, dotted paths, roles and results.

import type { SharePolicy } from '../../core/format/shapes/share.js'
import type { WriteRules } from '../../core/format/shapes/write-rules.js'
import type { Flat, InferFields, Stamps } from '../../core/schema/infer-fields.js'
import type { DocumentTypeSchema } from '../../core/schema/types.js'
import type { TimeInput } from '../../core/values/time.js'

export type Schemas = readonly DocumentTypeSchema[]

export type TypeName<S extends Schemas> = S[number]['type']

/** A hash in hex. Any text will do; one that came from the app also tells the compiler its document's type. */
export type Hash<T = string> = string & { readonly __type?: T }

/** One of the store's results, with its ids in hex. */
export type Hexed<R> = { [K in keyof R]: InHex<R[K]> }

type InHex<V> = V extends Uint8Array ? string : V extends Uint8Array[] ? string[] : V

type SchemaOf<S extends Schemas, T> = string extends TypeName<S> ? S[number] : Extract<S[number], { type: T }>

type RolesOf<F> = F extends { membership: { roleHierarchy: readonly (infer R)[] } } ? R : never

/** The roles of a type's members. */
export type Role<S extends Schemas, T> = SchemaOf<S, T> extends { fields: infer M } ? RolesOf<M[keyof M]> : never

/** A membership says what two of its items' fields are, whether or not `items` does. */
type MemberFields<D> = (D extends { userField: infer U extends string }
  ? Record<U, { type: 'uid'; required: true }>
  : unknown) &
  (D extends { roleField: infer R extends string }
    ? Record<R, D extends { roleHierarchy: infer H } ? { type: 'enum'; values: H } : { type: 'string' }>
    : unknown)

type WithMembers<F> = F extends { membership: infer D }
  ? {
      type: 'array'
      items: Flat<Omit<F extends { items: infer I } ? I : unknown, keyof MemberFields<D>> & MemberFields<D>>
    }
  : F

type Access = { write?: WriteRules; share?: SharePolicy }

type FieldsOf<Schema, Filled extends boolean> = Schema extends { fields: infer M }
  ? InferFields<
      { [K in keyof M]: WithMembers<M[K]> },
      { bytes: Uint8Array; id: string; blob: Filled extends true ? never : Blob; filled: Filled }
    >
  : // eslint-disable-next-line @typescript-eslint/no-explicit-any -- a type with no fields declared may hold anything
    Record<string, any>

type KeysOf<U> = U extends unknown ? keyof U : never

type ValueIn<U, K> = U extends unknown ? (K extends keyof U ? U[K] : never) : never

/** Of a document that may be of several types: the fields of any of them, none for certain. */
type Merged<U, All = U> = [U extends unknown ? ([All] extends [U] ? never : true) : never] extends [never]
  ? U
  : { [K in KeysOf<U>]?: ValueIn<U, K> }

/** A type's own fields, as they are read. */
export type Content<S extends Schemas, T> = Merged<FieldsOf<SchemaOf<S, T>, true>> & Access

type Written<S extends Schemas, T> = Merged<FieldsOf<SchemaOf<S, T>, false>> & Access

/** A document as it is read. */
export type Doc<S extends Schemas = Schemas, T = TypeName<S>> = Flat<
  Content<S, T> & { hash: Hash<T>; uid: string; parent?: string; _version: string } & Merged<Stamps<SchemaOf<S, T>>>
>

/** What `add` takes. */
export type NewFields<S extends Schemas, T> = Flat<Written<S, T> & { parent?: string; createdAt?: TimeInput }>

/** What `save` takes: a document as it was read and then altered, or only its fields. */
export type Edited<S extends Schemas, T> = Flat<Written<S, T> & Omit<Partial<Doc<S, T>>, keyof Written<S, T>>>

/** Each dotted path from `P` down, with what lies there. `Item` is what stands for an array's item in a path. */
type Paths<V, P extends string, Item extends string> = { path: P; value: V } | Below<V, P, Item>

type Below<V, P extends string, Item extends string> = unknown extends V
  ? { path: `${P}.${string}`; value: unknown }
  : V extends string | number | boolean | Date | Uint8Array | Blob | null | undefined
    ? never
    : V extends readonly (infer I)[]
      ? Paths<I, `${P}${Exclude<Item, ''>}`, Item> | ('' extends Item ? Below<I, P, Item> : never)
      : { [K in keyof V & string]: Paths<Exclude<V[K], undefined>, `${P}.${K}`, Item> }[keyof V & string]

type Loose = { path: `${'write' | 'share'}.${string}`; value: unknown }

type AllPaths<C, Item extends string> =
  | Loose
  | {
      [K in keyof C & string]: K extends keyof Access
        ? { path: K; value: C[K] }
        : Paths<Exclude<C[K], undefined>, K, Item>
    }[keyof C & string]

type PathOf<E> = E extends { path: infer P extends string } ? P : never

type ValueOf<E> = E extends { value: infer V } ? V : never

/** The paths at which a `Kind` of value may lie. */
type Holding<E, Kind> = E extends { value: infer V } ? (unknown extends V ? E : [V] extends [Kind] ? E : never) : never

type ItemOf<V> = unknown extends V ? unknown : V extends readonly (infer I)[] ? I : never

type List = readonly unknown[]

type Splice<V> = {
  at: number
  remove?: number
  insert?: unknown extends V ? string | List : V extends List ? readonly V[number][] : string
}

type Operators<E> = {
  $set?: { [P in E as PathOf<P>]?: ValueOf<P> }
  $unset?: { [P in E as PathOf<P>]?: unknown }
  $inc?: { [P in Holding<E, number> as PathOf<P>]?: number }
  $push?: { [P in Holding<E, List> as PathOf<P>]?: ItemOf<ValueOf<P>> | { $each: readonly ItemOf<ValueOf<P>>[] } }
  $addToSet?: Operators<E>['$push']
  $pullAll?: { [P in Holding<E, List> as PathOf<P>]?: readonly ItemOf<ValueOf<P>>[] }
  $splice?: { [P in Holding<E, List | string> as PathOf<P>]?: Splice<ValueOf<P>> | readonly Splice<ValueOf<P>>[] }
  $move?: { [P in Holding<E, List> as PathOf<P>]?: { from: number; to: number } }
  $delete?: true
}

type Pulled<V> = V extends List ? Partial<V[number]> : V

/** What `edit` takes. */
export type AppUpdate<S extends Schemas, T> = Operators<AllPaths<Written<S, T>, `.${number | '$'}`>> & {
  $pull?: { [P in AllPaths<Written<S, T>, '' | `.${number | '$'}`> as PathOf<P>]?: Pulled<ValueOf<P>> }
}

type Queried<S extends Schemas, T> =
  | AllPaths<Content<S, T>, '' | `.${number}`>
  | { path: 'hash' | 'uid' | 'parent'; value: string }
  | { path: KeysOf<Stamps<SchemaOf<S, T>>> & string; value: TimeInput }

export type QueryPath<S extends Schemas, T> = PathOf<Queried<S, T>>

/** An array stands for its items too, and a date may be ISO 8601 text. */
type Operand<V> = unknown extends V
  ? unknown
  : V extends Date
    ? V | string
    : V extends List
      ? V | Operand<V[number]>
      : V

type Test<V> =
  | V
  | null
  | ({ $ne?: V | null; $exists?: boolean } & Partial<Record<'$in' | '$nin' | '$all', readonly (V | null)[]>> &
      Partial<Record<'$lt' | '$lte' | '$gt' | '$gte', V>>)

type Where<E> = { [P in E as PathOf<P>]?: Test<Operand<ValueOf<P>>> } & {
  $or?: readonly Where<E>[]
  $and?: readonly Where<E>[]
}

/** What `query` takes. */
export interface AppQuery<S extends Schemas, T> {
  where?: Where<Queried<S, T>>
  orderBy?: { [P in QueryPath<S, T>]?: 'asc' | 'desc' }
  limit?: number
  offset?: number
  /** The last document of the page before, or its hash. */
  after?: string | { hash: string }
  deleted?: boolean
}

/** Names a document. Its other keys must match, and pick the item that a positional `$` stands for. */
export type Filter<S extends Schemas, T> = { [P in Queried<S, T> as Exclude<PathOf<P>, 'hash'>]?: Operand<ValueOf<P>> }

type Tallied<V> = unknown extends V ? unknown : V extends List ? Tallied<V[number]> : V extends Date ? number : V

type At<E, P> = E extends unknown ? (P extends PathOf<E> ? ValueOf<E> : never) : never

export type CountedAt<S extends Schemas, T, P> = Tallied<At<Queried<S, T>, P>> | null

export type ActionOn<S extends Schemas, T> =
  PathOf<AllPaths<Written<S, T>, '' | `.${number}`>> | '$delete' | '$erase' | { $create: TypeName<S> }
