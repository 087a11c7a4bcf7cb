// The last few frames of the documents that are being spliced, with their sequences, which are dear to load. A frame is
// found by its knot, so one that a failed transaction made, or that another process has overtaken, does no harm.

import type { Id, Key } from '../../../crypto/bytes.js'
import { weaveSize } from '../../format/sequences/packing.js'
import type { Frame } from './fold.js'

const MAX_DOCUMENTS = 256
// As packed: in memory they take several times that. The document in use stays whatever its size.
const MAX_BYTES = 16 << 20
const FRAMES = 4
const WEIGH_EVERY = 32

interface Kept {
  /** The newest come last. */
  frames: Frame[]
  /** Those that a late change, or a stale base, is folded from. */
  checkpoints: Frame[]
  bytes: number
}

export class RecentFrames {
  /** The longest unused comes first. */
  private readonly documents = new Map<Id, Kept>()
  private bytes = 0

  get(document: Id, knot: Key): Frame | undefined {
    return this.find(document, (frame) => frame.knot === knot)
  }

  find(document: Id, test: (frame: Frame) => boolean): Frame | undefined {
    const kept = this.documents.get(document)
    return kept?.frames.findLast(test) ?? kept?.checkpoints.findLast(test)
  }

  put(document: Id, frame: Frame): void {
    const kept = this.documents.get(document) ?? { frames: [], checkpoints: [], bytes: 0 }
    this.forget(document)
    const isRound = frame.version % WEIGH_EVERY === 0
    const list = isRound ? 'checkpoints' : 'frames'
    const grown = frame.version - (kept.frames.at(-1)?.version ?? 0) !== 1 || kept.bytes < 1 << 16
    kept[list] = [...kept[list].filter(({ knot }) => knot !== frame.knot).slice(1 - FRAMES), frame]
    if (isRound || grown) kept.bytes = weaveSize(frame.weave)
    this.documents.set(document, kept)
    this.bytes += kept.bytes
    for (const id of this.documents.keys()) {
      if (id === document || (this.bytes <= MAX_BYTES && this.documents.size <= MAX_DOCUMENTS)) break
      this.forget(id)
    }
  }

  clear(): void {
    this.documents.clear()
    this.bytes = 0
  }

  forget(document: Id): void {
    this.bytes -= this.documents.get(document)?.bytes ?? 0
    this.documents.delete(document)
  }
}
