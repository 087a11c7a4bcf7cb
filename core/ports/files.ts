// What the engine offers to whatever carries files between peers: sync and bundles.

import type { Id } from '../../crypto/bytes.js'
import type { Ledger } from './accounts.js'

/** A file belongs to its space: the same id in another is another file. */
export interface FileRef {
  space: Id
  id: Id
  /** Of its plain bytes. */
  size: number
}

/** One part of a file, with the hash that tells if it is the right one. */
export interface WantedPart extends FileRef {
  part: number
  hash: Id
}

/** Gives a part that it has checked, or throws `FILE_UNAVAILABLE`. */
export type PartSource = (wanted: WantedPart, signal: AbortSignal) => Promise<Uint8Array>

/** What a relay or peer has said of one of this device's files. */
export interface KeepersWord {
  /** Its peer id. */
  keeper: string
  holds: boolean
  /** The peer ids of this device's relays. With none, any peer's word counts. */
  relays: readonly string[]
  why?: { code: string; message: string } | undefined
}

export interface FileKeeper {
  /** The author of a change that names a file, counts, and is not erased; with `upTo`, in that change's past. */
  namedBy(file: FileRef, upTo?: Id): Promise<Id | undefined>
  /** Those that are held whole. */
  wholeFiles(): Promise<FileRef[]>
  isWhole(file: FileRef): Promise<boolean>
  /** A part that is held, and is sound. */
  part(file: FileRef, part: number): Promise<Uint8Array | undefined>
  /**
   * Agrees to keep a file: for whoever pays, or else as this device's own. `charge` is asked once for a file, within the
   * transaction, and resolves to a reason to refuse.
   */
  admit(
    file: FileRef,
    payer?: { uid: Id; charge(ledger: Ledger, bytes: number): Promise<string | undefined> },
  ): Promise<string | undefined>
  /** Stores a part of a file that was admitted, its outline first. `false` if it is not that part. */
  take(file: FileRef, part: number, bytes: Uint8Array): Promise<boolean>
  /** The parts of an admitted file that have not come. Once there are none, the file is whole, and safe on this node. */
  lacking(file: FileRef): Promise<number[]>
  hear(file: FileRef, word: KeepersWord): Promise<void>
}

export interface Files {
  /** Its code is loaded at the first call. */
  keeper(): Promise<FileKeeper>
  /** The files that this device is to bring to its relays, and whether each still counts as unsaved. */
  own(): Promise<(FileRef & { isDue: boolean })[]>
  /** Tells of each that is new among those, whichever process made it. `undefined` means that news was lost. */
  onOwn(listener: (file: FileRef | undefined) => void): () => void
  /** Has reads fetch what they lack from here. Of the sources for one uid, the newest is asked. */
  useSource(uid: Id | undefined, source: PartSource): () => void
}
