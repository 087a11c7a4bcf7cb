// The types of a schema's documents, inferred from a schema that is declared `as const`.

import type { Bytes } from '../../crypto/bytes.js'
import type { SharePolicy } from '../format/shapes/share.js'
import type { WriteRules } from '../format/shapes/write-rules.js'
import type { IdInput } from '../values/ids.js'
import type { TimeInput } from '../values/time.js'
import type { Flat, InferFields, Stamps } from './infer-fields.js'
import type { DocumentTypeSchema } from './types.js'

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- a type that is known by its name alone may hold anything
type Untyped = Record<string, any>

/** `B` is the type of bytes: what is written may be any `Uint8Array`, and what is read is the platform's. */
export type InferContent<S, B = Uint8Array, F = Blob> = S extends { fields: infer M }
  ? InferFields<M, { bytes: B; id: B; blob: F; filled: false }>
  : Untyped

type Access = { write?: WriteRules; share?: SharePolicy }

/** A rendered document. */
export type InferDocument<S extends DocumentTypeSchema> = Flat<
  InferContent<S, Bytes, never> & { hash: Bytes; uid: Bytes; parent?: Bytes } & Access & Stamps<S>
>

/** What `add` takes. */
export type InferInput<S extends DocumentTypeSchema> = Flat<
  InferContent<S> & { uid: IdInput; parent?: IdInput; createdAt?: TimeInput } & Access
>

type Editable<S> = Required<InferContent<S> & Access>

/** Dotted paths into the fields that have parts. What lies at their ends is not checked. */
type Inner<C, V = unknown> = {
  [K in keyof C & string as C[K] extends string | number | boolean ? never : `${K}.${string}`]?: V
}

type OverItems<C, Kind extends 'add' | 'pull' | 'all'> = Inner<C> & {
  [K in keyof C as C[K] extends unknown[] ? K : never]?: C[K] extends (infer I)[]
    ? { add: I | { $each: readonly I[] }; pull: Partial<I>; all: readonly I[] }[Kind]
    : never
}

/** What `edit` takes. */
export type InferUpdate<S extends DocumentTypeSchema> = {
  $delete?: true
} & (S extends { fields: object }
  ? {
      $set?: Partial<Editable<S>> & Inner<Editable<S>>
      $unset?: { [K in keyof Editable<S>]?: unknown } & Inner<Editable<S>>
      $inc?: { [K in keyof Editable<S> as Editable<S>[K] extends number ? K : never]?: number } & Inner<
        Editable<S>,
        number
      >
      $push?: OverItems<Editable<S>, 'add'>
      $addToSet?: OverItems<Editable<S>, 'add'>
      $pull?: OverItems<Editable<S>, 'pull'>
      $pullAll?: OverItems<Editable<S>, 'all'>
    }
  : Partial<Record<'$set' | '$unset' | '$inc' | '$push' | '$addToSet' | '$pull' | '$pullAll', Untyped>>)

type Test<V> =
  | V
  | null
  | ({ $ne?: V | null; $exists?: boolean } & Partial<Record<'$in' | '$nin' | '$all', readonly (V | null)[]>> &
      Partial<Record<'$lt' | '$lte' | '$gt' | '$gte', V>>)

/** A query may give an id in hex, and a date as ISO 8601. */
type Operand<V> = V extends Uint8Array | Date ? V | string : V

type Queried<S> = Required<InferContent<S, Uint8Array, never>> & { hash: IdInput; uid: IdInput; parent: IdInput } & {
  [K in keyof Stamps<S>]: TimeInput
}

type Where<S> = {
  [K in keyof Queried<S>]?: Test<Operand<Queried<S>[K] | (Queried<S>[K] extends (infer I)[] ? I : never)>>
} & Inner<Editable<S>> & { $or?: readonly Where<S>[]; $and?: readonly Where<S>[] }

/** What `query` takes. */
export interface InferQuery<S extends DocumentTypeSchema> {
  where?: Where<S>
  orderBy?: { [K in keyof Queried<S>]?: 'asc' | 'desc' } & Inner<Editable<S>, 'asc' | 'desc'>
  limit?: number
  offset?: number
  after?: IdInput | { hash: IdInput }
  deleted?: boolean
}
