// Signs changes that no store would write, and gets them about.

import { compareKeys } from '../../crypto/cbor-reader.js'
import { changeBytes, envelopeOf } from '../../core/format/changes/change.js'
import { parseChange } from '../../core/format/changes/parse-change.js'
import { signFor } from '../../core/road/author/authoring.js'
import { check } from './checks.js'
import { hex, id, type Peer } from './peer.js'
import type { World } from './world.js'

export function withoutContent(change) {
  const bytes = changeBytes(change)
  return parseChange(bytes.subarray(0, bytes.length - (change.format === 2 ? envelopeOf(change).content.length : 0)))
}

/** An operation's terms and cargo. In format 2 its terms keep `write`, `share` and the fields in `plain`. */
export function divided(format: number, operation, plain: string[] = []) {
  if (format === 1) return [operation]
  const isPlain = (field) => ['write', 'share', ...plain].includes(field)
  const names = (fields) => (fields.length > 0 ? [...new Set(fields)].sort(compareKeys) : undefined)
  if (operation.kind === 'create') {
    const part = (inTerms) =>
      Object.fromEntries(Object.entries(operation.content).filter(([field]) => isPlain(field) === inTerms))
    const fields = part(false)
    return [{ ...operation, content: part(true), fields: names(Object.keys(fields)) }, { content: { fields } }]
  }
  const steps = operation.steps?.filter((step) => !isPlain(step[1][0]))
  if (!steps?.length) return [operation]
  const terms = {
    steps: operation.steps.filter((step) => !steps.includes(step)),
    fields: names(steps.map((step) => step[1][0])),
  }
  return [{ ...operation, ...terms }, { content: { steps } }]
}

export async function signAs(world: World, { uid, signer }, { time = world.now(), ...place }, terms, cargo?) {
  const change = await signFor(
    { engine: { random: world.dice.bytes }, uid: id(uid), signer, time },
    place,
    terms,
    cargo,
  )
  world.forgedAt.set(hex(change.id), world.step)
  world.note(change)
  return change
}

/** The present heads, or else any few changes. */
export function somePast({ dice }: World, log, isPresent = dice.chance(0.35)) {
  const heads = log.changes.filter((change) => !log.changes.some(({ deps }) => deps.includes(change.id)))
  const past = isPresent ? heads : Array.from({ length: dice.between(1, 3) }, () => dice.pick(log.changes))
  return [...new Set(past.map((change) => id(change.id)))].sort()
}

/** Signs an operation on a past, and at a time, of the forger's choosing. */
export function sign(
  world: World,
  log,
  key,
  terms,
  { control, target = log.genesis.id, deps = somePast(world, log) },
  cargo?,
) {
  const { dice } = world
  const { id: space, format, time: start } = log.genesis
  const time = dice.pick([world.now(), world.now(), dice.pick(log.changes).time, start + 1, 0, -8.64e15, 8.64e15])
  const place = { format, space: id(space), target: target === space ? undefined : id(target), time, control, deps }
  world.reached('forgeries')
  return signAs(world, key, place, terms, cargo)
}

export const keep = (peer: Peer, changes) => peer.store.replica.intake({ from: 'backup' }).offer(changes)

/** An accomplice takes all of a space that `from` holds as part of their own log, and nothing of any identity. */
export async function smuggle(from: Peer, to: Peer, space: string) {
  await keep(
    to,
    (await from.changes()).filter((change) => change.space === id(space) && (change.format === 1 || !to.isReleased)),
  )
}

/** The forger keeps the change, and may offer it to someone, or have an accomplice pass it off as part of their log. */
export async function spread(world: World, peer: Peer, change) {
  const { dice } = world
  await keep(peer, [change])
  const to = dice.pick([world.relay, ...world.devices])
  if (to !== world.relay && dice.chance(0.4)) {
    await smuggle(peer, to, hex(change.space))
    world.reached('collusions')
  } else if (to !== peer && dice.chance(0.7) && (change.format === 1 || !to.isReleased)) {
    const sent = change.format === 2 && dice.chance(0.15) ? withoutContent(change) : change
    await world.network.deliver({ from: peer, to, changes: [sent] })
  }
  await check(world, to)
}
