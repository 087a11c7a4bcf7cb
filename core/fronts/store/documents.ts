// The shapes that the untyped calls take and give. `store.type(schema)` has exact ones.

import type { Bytes } from '../../../crypto/bytes.js'
import type { SharePolicy } from '../../format/shapes/share.js'
import type { WriteRules } from '../../format/shapes/write-rules.js'
import type { IdInput } from '../../values/ids.js'
import type { TimeInput } from '../../values/time.js'

/** A rendered document. */
export interface Doc {
  hash: Bytes
  uid: Bytes
  parent?: Bytes
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- an app knows its own fields, and should not have to cast each
  [field: string]: any
}

export interface NewDocument {
  /** The author and owner. This device must hold a key for it. */
  uid: IdInput
  parent?: IdInput
  write?: WriteRules | object
  share?: SharePolicy | object
  createdAt?: TimeInput
  [field: string]: unknown
}

/** Names a document. Its other keys must match, and pick the item that a positional `$` stands for. */
export interface EditFilter {
  hash: IdInput
  [path: string]: unknown
}

type Paths = Readonly<Record<string, unknown>>

/** As an array's `splice`, for a text or a list. */
export interface Splice {
  at: number
  remove?: number
  insert?: string | readonly unknown[]
}

export interface Update {
  $set?: Paths
  $unset?: Paths
  $inc?: Readonly<Record<string, number>>
  $push?: Paths
  $addToSet?: Paths
  $pull?: Paths
  $pullAll?: Readonly<Record<string, readonly unknown[]>>
  /** In format 2. Several for one path are applied in turn. */
  $splice?: Readonly<Record<string, Splice | readonly Splice[]>>
  /** In format 2. The item at `from` comes to stand at `to`. */
  $move?: Readonly<Record<string, { from: number; to: number }>>
  $delete?: true
}
