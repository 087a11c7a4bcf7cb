// What a device owes a keyring, so that what one honest reader can open, all can.

import type { Id } from '../../../crypto/bytes.js'
import { HeldKeys } from './held-keys.js'
import type { MintedKey } from './key-log.js'
import { Ring, type Trust } from './ring.js'

export type Remedy =
  /** Wrap these keys to the readers who lack them. */
  | { kind: 'share'; keys: [MintedKey, readers: Id[]][] }
  /** A mint that reaches all that is held here answers an ask, and is an ask for the rest. */
  | { kind: 'answer' | 'ask' }

/** Tells of a key whether a mint that has it in its past does not reach it, and none that does reach it has followed that. */
export function askedFor(ring: Ring, trust: Trust): (key: MintedKey) => boolean {
  const { follows } = ring.setting
  const mints = ring.newestFirst.filter(({ counts }) => counts)
  // For each key that the newest mint reaches, it answers all that it follows. That leaves little to look at.
  const reached = new Set(mints.slice(0, 1))
  for (const key of ring.newestFirst)
    if (key.above.some((upper) => reached.has(upper) && trust(upper, key))) reached.add(key)
  const beside = mints.slice(1).filter(({ id }) => !follows(mints[0]!, id))
  return (key) => {
    const asks = (reached.has(key) ? beside : mints).filter((ask) => follows(ask, key.id))
    if (asks.length === 0) return false
    const reaching = ring.reaching(key, trust)
    const answers = mints.filter((mint) => reaching.has(mint))
    return asks.some((ask) => !reaching.has(ask) && !answers.some((answer) => follows(answer, ask.id)))
  }
}

/** @param reader Whom this device reads as. */
export function remedyFor(ring: Ring, held: HeldKeys, needed: readonly MintedKey[], reader: Id): Remedy | undefined {
  const mine = needed.filter(({ id }) => held.secrets.has(id))
  // To give, it trusts only the links that it has checked; to ask, all that it has not seen to be false. So whenever one
  // device waits, the one that can help it sees the need.
  const lacking = ring.lacking(held.verified)
  const given = new Map<MintedKey, Set<Id>>()
  for (const key of mine.toReversed()) {
    const above =
      lacking.get(key)!.size > 0
        ? [...ring.reaching(key, held.verified)].flatMap((upper) => given.get(upper) ?? [])
        : []
    const readers = [...lacking.get(key)!].filter((each) => !above.some((those) => those.has(each)))
    if (readers.length > 0) given.set(key, new Set(readers))
  }
  if (given.size > 0) return { kind: 'share', keys: [...given].map(([key, readers]) => [key, [...readers]]) }
  if (mine.some(askedFor(ring, held.verified))) return { kind: 'answer' }
  const closed = needed.filter(({ id }) => !held.secrets.has(id))
  if (closed.length === 0 || !ring.setting.readers.get(reader)?.target) return undefined
  const [claimed, isAsked] = [ring.lacking(held.claimed), askedFor(ring, held.claimed)]
  return closed.some((key) => !claimed.get(key)!.has(reader) && !isAsked(key)) ? { kind: 'ask' } : undefined
}
