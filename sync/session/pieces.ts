// A batch in pieces, for a change that is more than one circuit through a stock relay can carry. The receiver keeps
// the pieces from one session to the next. Each is full but the last.

import { concatAll, type Key } from '../../crypto/bytes.js'
import { sha256Id } from '../../crypto/hash.js'
import { VarveError } from '../../core/errors.js'
import { Kind, violation } from '../wire/frames.js'
import { PIECE, PIECE_BYTES, PIECES_HELD, type Ack, type Piece } from '../wire/messages.js'
import type { Channel } from './channel.js'

const MAX_UNFINISHED = 8
// One for its identities, and one for its spaces.
const MAX_PER_PEER = 2

export async function sendInPieces(channel: Channel, batch: Uint8Array, onProgress: () => void): Promise<Ack> {
  const hash = sha256Id(batch)
  // The other side may lose its pieces to make room, but it cannot keep this one sending for ever.
  for (let index = 0, left = (4 * batch.length) / PIECE_BYTES; left > 0; left--) {
    const bytes = batch.subarray(index * PIECE_BYTES, (index + 1) * PIECE_BYTES)
    const { next, ack } = PIECES_HELD.decode(await channel.request(Kind.piece, PIECE.encode({ hash, index, bytes })))
    if (ack) return ack
    if (next === index + 1) onProgress()
    index = next
  }
  throw new VarveError('REFUSED', 'the other side does not keep the pieces of a large change')
}

export class Pieces {
  private readonly unfinished = new Map<Key, { peer: string; proven: boolean; held: Uint8Array[] }>()

  /** Gives the index of the piece that is wanted next, or the batch once it is whole. */
  add(peer: string, proven: boolean, { hash, index, bytes }: Piece): number | Uint8Array {
    const held = this.unfinished.get(hash + peer)?.held ?? []
    if (index !== held.length) return held.length
    held.push(bytes)
    this.unfinished.delete(hash + peer)
    if (bytes.length < PIECE_BYTES) {
      const batch = concatAll(held)
      if (sha256Id(batch) !== hash) throw violation('pieces that do not make their batch')
      return batch
    }
    this.unfinished.set(hash + peer, { peer, proven, held })
    const all = [...this.unfinished]
    const its = all.filter(([, each]) => each.peer === peer)
    if (its.length > MAX_PER_PEER) this.unfinished.delete(its[0]![0])
    else if (all.length > MAX_UNFINISHED) this.unfinished.delete((all.find(([, each]) => !each.proven) ?? all[0]!)[0])
    return held.length
  }
}
