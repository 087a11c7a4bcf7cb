// How keys travel in a log: mints, entries and links. A sealed space and an identity use the same shapes.

import { bytesOf, listOf } from './foreign.js'

/**
 * What a reader is given of a key. `named` is what the wrap is for: a change of the reader's identity, or within an
 * identity a device's sealing key. An entry for a reader who has no safe key has no wrap.
 */
export type Entry = [reader: Uint8Array, named: Uint8Array, wrap?: Uint8Array]

/** An older key, wrapped under a new one. */
export type KeyLink = [key: Uint8Array, wrap: Uint8Array]

/** `grounds` are control changes whose signers a device must know before it opens the key. */
export type Mint = [commitment: Uint8Array, entries: Entry[], links: KeyLink[], grounds?: Uint8Array[]]

/** Entries for a key that an earlier change minted. */
export type Handover = [key: Uint8Array, entries: Entry[]]

export const MAX_READERS = 5000
/** In one change. A reader whose managers removed keys at the same time takes more than one. */
export const MAX_ENTRIES = 6000
export const MAX_LINKS = 1024
export const MAX_GROUNDS = 1024

export function tupleOf(value: unknown, least: number, most: number, what: string): unknown[] {
  const parts = listOf(value, what)
  if (parts.length < least || parts.length > most) throw new Error(`${what} must have ${least} to ${most} parts`)
  return parts
}

export function checkEntries(entries: unknown): number {
  const list = tupleOf(entries, 0, MAX_ENTRIES, 'a list of entries')
  for (const entry of list) {
    const parts = tupleOf(entry, 2, 3, 'an entry')
    parts.forEach((part, i) => bytesOf(part, i < 2 ? 32 : 80, 'a part of an entry'))
  }
  return list.length
}

export function checkMint(mint: unknown): asserts mint is Mint {
  const [commitment, entries, links, ...last] = tupleOf(mint, 3, 4, 'a mint')
  for (const grounds of last)
    for (const id of tupleOf(grounds, 1, MAX_GROUNDS, 'its grounds')) bytesOf(id, 32, 'a ground')
  bytesOf(commitment, 32, 'a commitment')
  checkEntries(entries)
  for (const link of tupleOf(links, 0, MAX_LINKS, 'a list of links')) {
    tupleOf(link, 2, 2, 'a link').forEach((part, i) => bytesOf(part, i === 0 ? 32 : 48, 'a part of a link'))
  }
}

/** A device's sealing key, signed by its device key. */
export type Announcement = [deviceKey: Uint8Array, sealingKey: Uint8Array, signature: Uint8Array]

export function checkAnnouncement(announcement: unknown): asserts announcement is Announcement {
  tupleOf(announcement, 3, 3, 'a sealing key').forEach((part, i) => bytesOf(part, i < 2 ? 32 : 64, 'a sealing key'))
}
