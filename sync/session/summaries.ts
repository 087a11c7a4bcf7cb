// Finds the spaces in which two sides differ, with bytes that follow the difference.
//
// Both send fingerprints of their spaces in 32 buckets, by the first bits of the id. Both then know which buckets
// differ, and split those again, until few spaces are left in each.

import { keyToBytes, type Id, type Key } from '../../crypto/bytes.js'
import { sha256 } from '../../crypto/hash.js'
import type { SpaceSummary } from '../../core/ports/replica.js'
import { Kind, violation } from '../wire/frames.js'
import type { Channel } from './channel.js'

const FANOUT = 32
const BUCKET_BYTES = 9
const FEW = 4
const MAX_DEPTH = 6
const MAX_SPLIT = 256

interface Item {
  id: Id
  /** The id's first 32 bits. */
  place: number
  hash: Uint8Array
}

function split(items: readonly Item[], depth: number): Item[][] {
  const buckets = Array.from({ length: FANOUT }, (): Item[] => [])
  for (const item of items) buckets[(item.place >>> (27 - 5 * depth)) & (FANOUT - 1)]!.push(item)
  return buckets
}

/** For each bucket: its count of spaces, up to 255, and the XOR of the first 8 bytes of their hashes. */
function fingerprints(buckets: readonly Item[][]): Uint8Array {
  const bytes = new Uint8Array(BUCKET_BYTES * buckets.length)
  buckets.forEach((items, i) => {
    bytes[BUCKET_BYTES * i] = Math.min(items.length, 255)
    for (const { hash } of items) for (let k = 1; k < BUCKET_BYTES; k++) bytes[BUCKET_BYTES * i + k]! ^= hash[k - 1]!
  })
  return bytes
}

/** The ids of those `spaces` that the other side may lack something of. `salt` is new for each session. */
export async function differingSpaces(channel: Channel, spaces: readonly SpaceSummary[], salt: Key): Promise<Id[]> {
  const items = spaces.map(({ id, heads }) => {
    const place = [0, 1, 2, 3].reduce((bits, i) => (bits << 8) | id.charCodeAt(i), 0)
    return { id, place, hash: sha256(keyToBytes(salt + id + heads.join(''))) }
  })
  const differing: Item[][] = []
  for (let open: Item[][] = [items], depth = 0; open.length > 0; depth++) {
    const buckets = open.flatMap((each) => split(each, depth))
    const mine = fingerprints(buckets)
    channel.send(Kind.summary, mine)
    const theirs = await channel.expect(Kind.summary)
    if (theirs.length !== mine.length) throw violation('a summary of the wrong length')
    open = []
    buckets.forEach((bucket, i) => {
      const at = BUCKET_BYTES * i
      if (mine.subarray(at, at + BUCKET_BYTES).every((byte, k) => byte === theirs[at + k])) return
      const splits = Math.min(mine[at]!, theirs[at]!) > FEW && depth + 1 < MAX_DEPTH && open.length < MAX_SPLIT
      ;(splits ? open : differing).push(bucket)
    })
  }
  return differing
    .flat()
    .map(({ id }) => id)
    .sort()
}
