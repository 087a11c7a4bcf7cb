// The types of a schema's fields, for each way in which they are written and read.

import type { FileValue } from './files.js'

export type Flat<T> = { [K in keyof T]: T[K] } & {}

/** What stands for bytes and for ids, what else a file may be given as, and whether defaults have been filled in. */
interface Mode {
  bytes: unknown
  id: unknown
  blob: unknown
  filled: boolean
}

type Scalars<M extends Mode> = {
  string: string
  text: string
  number: number
  boolean: boolean
  uid: M['id']
  hash: M['id']
  bytes: M['bytes']
  date: Date | number
  file: FileValue<M['id']> | M['blob']
}

type ItemOf<I, M extends Mode> = I extends { type: string } ? ValueOf<I, M> : InferFields<I, M>

type ValueOf<F, M extends Mode> = F extends { type: 'enum'; values: readonly (infer V)[] }
  ? V
  : F extends { type: 'array' }
    ? (F extends { items: infer I } ? ItemOf<I, M> : unknown)[]
    : F extends { type: 'object' }
      ? F extends { items: infer I }
        ? InferFields<I, M>
        : Record<string, unknown>
      : F extends { type: infer T extends keyof Scalars<M> }
        ? Scalars<M>[T]
        : unknown

type IsCertain<F, M extends Mode> = F extends { default: unknown }
  ? M['filled']
  : F extends { required: true }
    ? true
    : false

export type InferFields<F, M extends Mode> = Flat<
  { -readonly [K in keyof F as IsCertain<F[K], M> extends true ? K : never]: ValueOf<F[K], M> } & {
    -readonly [K in keyof F as IsCertain<F[K], M> extends true ? never : K]?: ValueOf<F[K], M>
  }
>

type Stamp<S, K extends string> = S extends { render: Record<K, infer Name> }
  ? { [N in Extract<Name, string>]: number }
  : { [N in K]: number }

/** The timestamps, under the names that a schema gives them. */
export type Stamps<S> = S extends unknown ? Stamp<S, 'createdAt'> & Stamp<S, 'updatedAt'> : never
