// Lists and text: honest members splice, move, tick and undo, and hostile ones forge anchors and ids.

import assert from 'node:assert/strict'
import { check } from './checks.js'
import { edit, remove, someDocument, write } from './honest.js'
import { bytes, type Peer } from './peer.js'
import { CLEAR, FILL, INCLUDE, INSERT, MOVE, REACH, REMOVE, REVIVE } from './reference/sequence.js'
import { INC, SET, UNSET } from './reference/steps.js'
import type { World } from './world.js'

const WORDS = ['a', 'bc', 'é ', '🪨', 'x🌊y']

/** Edits a field of a format 2 document. Its author must then see what plain JavaScript would give. */
async function editField(world: World, peer: Peer, field: string, empty, plan) {
  const doc = world.dice.chance(0.6)
    ? (await check(world, peer)).spaces.get(world.room)?.root
    : await someDocument(world, peer, 'note')
  if (doc?.format !== 2 || doc.isUnopened) return
  const held = doc.content[field] ?? empty
  if (held.constructor !== empty.constructor) return
  const [update, due] = plan([...held]) ?? []
  if (!update || !(await edit(world, peer, doc.id, update))) return
  const shown = (await peer.store.get(doc.id))[field]
  assert.deepEqual(
    shown,
    empty === '' ? due.join('') : due,
    `${peer.name}: its own ${Object.keys(update)} shows wrongly`,
  )
  world.reached(`edits by ${Object.keys(update)}`)
}

function someStretch({ dice }: World, { length }) {
  const at = dice.between(0, length)
  return [at, dice.chance(0.4) ? dice.between(0, Math.min(3, length - at)) : 0]
}

export const typing = {
  type(world, peer) {
    const [field, insert] = [world.dice.pick(['text', 'text', 'title']), world.dice.pick(WORDS)]
    return editField(world, peer, field, '', (points) => {
      const [from, count] = someStretch(world, points)
      const [at, length] = [points.slice(0, from), points.slice(from, from + count)].map((part) => part.join('').length)
      return [{ $splice: { [field]: { at, remove: length, insert } } }, points.toSpliced(from, count, insert)]
    })
  },
  spliceItems: (world, peer) =>
    editField(world, peer, 'items', [], (items) => {
      const [[at, remove], insert] = [
        someStretch(world, items),
        [{ n: world.step }, { n: 0 }].slice(world.dice.below(2)),
      ]
      return [{ $splice: { items: { at, remove, insert } } }, items.toSpliced(at, remove, ...insert)]
    }),
  move: (world, peer) =>
    editField(world, peer, 'items', [], (items) => {
      const [from, to] = [0, 1].map(() => world.dice.below(items.length || 1))
      if (items.length > 0)
        return [{ $move: { items: { from, to } } }, items.toSpliced(from, 1).toSpliced(to, 0, items[from])]
    }),
  tick: (world, peer) =>
    editField(world, peer, 'items', [], (items) => {
      const at = world.dice.below(items.length || 1)
      if (items[at]?.n >= 0) return [{ $inc: { [`items.${at}.n`]: 1 } }, items.with(at, { n: items[at].n + 1 })]
    }),
  async undo(world, peer) {
    const isOwn = ({ id, kind, control, carries, erase }) =>
      kind === 'edit' && carries && !control && !erase && world.origins.get(id)?.peer === peer
    const change = world.dice.pick(peer.held.filter(isOwn))
    if (change && (await write(world, peer, (store) => store.undo(peer.uid, change.id)))) world.reached('edits by undo')
  },
}

export const typingScenes = {
  /** One member types inside what another has typed, who turns out to have been removed. */
  async typeInsideVoid(world: World) {
    const { dice, network, devices, room } = world
    const [removed, other] = dice.shuffled(devices.slice(1))
    const insert = async (peer: Peer, at: number, insert: string) => {
      const text = (await check(world, peer)).spaces.get(room)?.root?.content.text
      if (typeof text === 'string' && /^\w/.test(text.slice(at - 1)))
        await edit(world, peer, room, { $splice: { text: { at, insert } } })
    }
    await insert(removed, 1, 'void')
    await network.exchange(removed, other)
    await insert(other, 3, 'kept')
    await remove(world, devices[0], bytes(removed.uid), true)
    await network.exchange(devices[0], other)
    await check(world, other)
  },
}

/** Steps on any ids: those of the sequence, of any change, earlier or later, of their own change, or of nothing. */
export function forgedSteps({ dice }: World, log, doc) {
  const field = dice.pick(['text', 'title', 'items', 'items'])
  const known = doc?.sequences.get(field)?.places.map(({ id }) => id) ?? []
  const someId = () => {
    const [source, count] = (dice.chance(0.7) && dice.pick(known)) || [
      dice.pick([null, dice.pick(log.changes).id]),
      dice.below(3),
    ]
    return [source && bytes(source), count]
  }
  const gap = () => [dice.below(2), dice.chance(0.85) ? someId() : null]
  const items = () => [{ n: dice.below(3) }, { n: 0 }].slice(dice.below(2))
  const steps = dice.shuffled([
    [INSERT, [field], gap(), (field === 'items') === dice.chance(0.9) ? items() : dice.pick(WORDS)],
    [INSERT, [field], gap(), field === 'items' ? items() : dice.pick(WORDS)],
    [REMOVE, [field], [[...someId(), dice.between(1, 4)]]],
    [REVIVE, [field], [[...someId(), dice.between(1, 4)]], bytes(dice.pick(log.changes).id)],
    [MOVE, [field], gap(), someId()],
    [MOVE, [field], gap(), someId()],
    [REACH, [field, someId(), ...dice.pick([[], ['n'], ['n']])], dice.pick([[SET, 7], [UNSET], [INC, 1]])],
    dice.pick([
      [INCLUDE, [field], items()],
      [CLEAR, [field], ...dice.pick([[], [null]])],
      [FILL, [field], dice.pick(['', []])],
      [UNSET, [field]],
      [SET, [field], dice.pick(['new', items()])],
    ]),
  ])
  return steps.slice(0, dice.between(1, 3))
}
