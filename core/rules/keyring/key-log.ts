// The keys that a log has minted, with all their entries and links. Void changes are included: they leak all the same.

import { toId, type Id } from '../../../crypto/bytes.js'
import type { Entry, Handover, Mint } from '../../format/shapes/keyring.js'
import type { Held, Position } from '../order/placement.js'

export interface MintedKey {
  /** The mint's id. */
  id: Id
  index: number
  author: Id
  signer: Id
  deps: readonly Id[]
  /** Its mint counts. */
  counts: boolean
  commitment: Id
  entries: KeyEntry[]
  links: { key: Id; wrap: Uint8Array }[]
  grounds: ReadonlySet<Id>
  /** The keys that say that they link to it. */
  above: MintedKey[]
}

export interface KeyEntry {
  reader: Id
  named: Id
  wrap: Uint8Array | undefined
  /** The change that holds it. */
  by: Carrier
}

export type Carrier = Position & Pick<Held, 'index' | 'author' | 'signer' | 'deps' | 'control'>

/** What one change brings to a keyring, read once. */
export interface KeyEvent {
  by: Carrier
  mint: Pick<MintedKey, 'commitment' | 'links' | 'grounds'> | undefined
  /** By key. */
  entries: [key: Id, entries: KeyEntry[]][]
}

export function keyEvent(change: Held, mint: Mint | undefined, handovers: readonly Handover[] = []): KeyEvent {
  const { id, index, author, signer, deps, control, ms, n } = change
  const by = { id, index, author, signer, deps, control, ms, n, epoch: 0 }
  const read = (entries: Entry[]): KeyEntry[] =>
    entries.map(([reader, named, wrap]) => ({ reader: toId(reader), named: toId(named), wrap, by }))
  const entries = handovers.map(([key, its]): [Id, KeyEntry[]] => [toId(key), read(its)])
  if (!mint) return { by, mint, entries }
  const links = mint[2].map(([key, wrap]) => ({ key: toId(key), wrap }))
  const grounds = new Set(mint[3]?.map((ground) => toId(ground)))
  return { by, mint: { commitment: toId(mint[0]), links, grounds }, entries: [[id, read(mint[1])], ...entries] }
}

/**
 * By id, in the order of the log, but each after those that it links to. A forger's link need not be to a key in its past,
 * and every peer must follow it alike, whichever of the two came first.
 */
export type KeyLog = ReadonlyMap<Id, MintedKey>

/** @param events In the order of the log. */
export function keyLog(events: readonly [KeyEvent, counts: boolean][]): KeyLog {
  const keys = new Map<Id, MintedKey>()
  const mints = new Map(events.flatMap(([{ by, mint }, counts]) => (mint ? [[by.id, { by, mint, counts }]] : [])))
  // A link names its key by hash, so there is no loop.
  for (let stack = [...mints.keys()].reverse(), id; (id = stack.pop());) {
    if (keys.has(id)) continue
    const { by, mint, counts } = mints.get(id)!
    const links = mint.links.filter(({ key }) => mints.has(key))
    const lower = [...new Set(links.map(({ key }) => key))]
    if (lower.some((each) => !keys.has(each))) {
      stack.push(id, ...lower)
      continue
    }
    const key = { ...by, ...mint, counts, links, entries: [], above: [] }
    for (const each of lower) keys.get(each)!.above.push(key)
    keys.set(id, key)
  }
  for (const [{ entries }] of events) {
    for (const [key, its] of entries) for (const entry of its) keys.get(key)?.entries.push(entry)
  }
  return keys
}

/** An entry for an invitation has the invitation's key as its reader, and names that again. */
export function isForInvitation({ reader, named }: Pick<KeyEntry, 'reader' | 'named'>): boolean {
  return reader === named
}
