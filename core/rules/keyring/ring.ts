// Which keys of a keyring are safe, and who lacks which. It serves an identity and a sealed space alike.

import type { Id } from '../../../crypto/bytes.js'
import type { KeyLog, MintedKey } from './key-log.js'

/** Someone whom keys are wrapped to: a device within an identity; an identity or an invitation within a space. */
export interface Recipient {
  /** What to wrap to. Absent while there is nothing safe. */
  target: { named: Id; publicKey: Uint8Array } | undefined
  isSafe(named: Id): boolean
  /** Its last removals of signers. */
  removals: readonly Id[]
  /** Whether a change of its own is a removal, or follows it. */
  hasSeen(named: Id, removal: Id): boolean
}

export interface RingSetting {
  readers: ReadonlyMap<Id, Recipient>
  /** The removals that count, and the admissions that do not. */
  endings: readonly Id[]
  /** What a mint would list as its grounds now. */
  grounds: readonly { id: Id }[]
  /** Whether a key's signer is still current. */
  isCurrent(key: MintedKey): boolean
  /** Whether a key's mint has an ending, a ground or another mint in its past. */
  follows(key: MintedKey, id: Id): boolean
}

/** Whether a link is taken to be true. Only one who has the upper key can tell. */
export type Trust = (upper: MintedKey, lower: MintedKey) => boolean

export class Ring {
  private readonly leaks = new Map<MintedKey, boolean>()
  private readonly safety = new Map<MintedKey, boolean>()
  readonly newestFirst: MintedKey[]

  constructor(
    readonly keys: KeyLog,
    readonly setting: RingSetting,
  ) {
    this.newestFirst = [...keys.values()].reverse()
  }

  isSafe(key: MintedKey): boolean {
    let safe = this.safety.get(key)
    if (safe === undefined) {
      const { isCurrent, endings, grounds, follows } = this.setting
      // A ground that the mint has seen and does not list was void there, so the key may be handed to whom that removed.
      const stands = key.counts && isCurrent(key) && grounds.every(({ id }) => key.grounds.has(id) || !follows(key, id))
      safe =
        stands && endings.every((ending) => follows(key, ending)) && !this.hasLeaked(key) && this.hasSeenRemovals(key)
      this.safety.set(key, safe)
    }
    return safe
  }

  /** The safe keys, newest first. */
  *safeKeys(): Generator<MintedKey> {
    for (const key of this.newestFirst) if (this.isSafe(key)) yield key
  }

  /** A key, and all that lead to it by links. */
  reaching(key: MintedKey, trust?: Trust): Set<MintedKey> {
    const found = new Set([key])
    for (const lower of found) for (const upper of lower.above) if (trust?.(upper, lower) ?? true) found.add(upper)
    return found
  }

  /** For each key, the readers with a safe key whom it has not reached, by a wrap of it or of a key that leads to it. */
  lacking(trust: Trust): Map<MintedKey, ReadonlySet<Id>> {
    const everyone = new Set([...this.setting.readers].flatMap(([id, { target }]) => (target ? id : [])))
    const lacking = new Map<MintedKey, ReadonlySet<Id>>()
    for (const key of this.newestFirst) {
      const above = key.above.filter((upper) => trust(upper, key)).map((upper) => lacking.get(upper)!)
      const left = new Set([...(above[0] ?? everyone)].filter((reader) => above.every((each) => each.has(reader))))
      for (const { reader, wrap } of left.size > 0 ? key.entries : []) if (wrap) left.delete(reader)
      lacking.set(key, left)
    }
    return lacking
  }

  private hasLeaked(key: MintedKey): boolean {
    const { readers, follows } = this.setting
    return [...this.reaching(key)].some((each) => {
      let leaked = this.leaks.get(each)
      if (leaked === undefined) {
        // Whoever hands on a key that links outside its past may not know whom the linked key must be kept from.
        leaked =
          each.links.some((link) => !follows(each, link.key)) ||
          each.entries.some(({ reader, named, wrap }) => wrap && !readers.get(reader)?.isSafe(named))
        this.leaks.set(each, leaked)
      }
      return leaked
    })
  }

  /** Else a wrap that is not held here may have gone to a device that has since been removed. */
  private hasSeenRemovals(key: MintedKey): boolean {
    const unseen = new Map(
      [...this.setting.readers].flatMap(([id, { removals }]) => (removals.length > 0 ? [[id, removals] as const] : [])),
    )
    for (const each of unseen.size > 0 ? this.reaching(key) : []) {
      for (const { reader, named, wrap, by } of each.entries) {
        // Whoever shares this key has seen its mint and the reader's admission. A share or a later mint they may not have.
        if (!unseen.has(reader) || (by.id !== key.id && !(by.control && (wrap || each === key)))) continue
        const left = unseen.get(reader)!.filter((removal) => !this.setting.readers.get(reader)!.hasSeen(named, removal))
        if (left.length > 0) unseen.set(reader, left)
        else unseen.delete(reader)
      }
    }
    return unseen.size === 0
  }
}
