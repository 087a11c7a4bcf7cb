// P11, and its converse: erased content is not shown, served or kept too long, and no other content is ever dropped.

import assert from 'node:assert/strict'
import { envelopeOf } from '../../core/format/changes/change.js'
import { hex, id, type Peer } from './peer.js'
import { documentOf, lineOf } from './reference/erasure.js'
import { plain } from './reference/log.js'
import { openContent } from './reference/sealing.js'
import type { World } from './world.js'

const short = ({ id }) => id.slice(0, 6)
const hasContent = (change) => envelopeOf(change).content.length > 0

/** The erased documents whose grace period has surely ended on a peer. */
export const overdueOn = ({ graces, eraseAfter, clock }: Peer) =>
  [...graces].flatMap(([document, { latest }]) => (latest + eraseAfter <= clock() ? document : []))

/** What would give a change's content away: the start of its bytes, which is salted, and a document's own word. */
function tracesOf(world: World, change): Buffer[] {
  const word = world.words.get(change.id)
  return [...(change.cargo ? [change.cargo.subarray(0, 24)] : []), ...(word ? [Buffer.from(word)] : [])]
}

/**
 * Between which times each erased document's grace period began. A peer is checked before the clock moves, so what is
 * new began now. An erase that the app hears of may have been void for a moment, which starts the period again.
 */
function followGraces(peer: Peer, { log, erased }, graces) {
  const now = peer.clock()
  for (const { id, target } of [...erased].filter(({ kind }) => kind === 'create')) {
    const [old, above] = [peer.graces.get(id), graces.get(target)]
    const isStirred = lineOf(log, id).some((each) => peer.heardErased.has(each))
    graces.set(id, {
      earliest: Math.min(old?.earliest ?? now, above?.earliest ?? now),
      latest: isStirred ? now : (old?.latest ?? above?.latest ?? now),
    })
  }
}

/** Content goes only once an erase has counted for the whole grace period. */
function checkKept(world: World, peer: Peer, view, { log, erased }, graces, fail) {
  const now = peer.clock()
  for (const change of peer.view ? log.changes : []) {
    const [had, has] = [peer.view, view].map(({ verdicts, missing }) => verdicts.has(change.id) && !missing.has(change))
    if (has && !erased.has(change) && peer.purged.delete(change.id)) world.reached('purged content that comes back')
    if (has && !erased.has(change) && peer.view.spaces.get(change.space)?.erased.has(change))
      world.reached('erased content that shows again')
    if (has || !had) continue
    const starts = lineOf(log, documentOf(change)).flatMap((each) => [
      (graces.get(each) ?? peer.graces.get(each))?.earliest ?? Infinity,
      peer.graces.get(each)?.earliest ?? (peer.heardErased.has(each) ? now : Infinity),
    ])
    if (Math.min(...starts) + peer.eraseAfter > now)
      fail(`the content of ${short(change)} is dropped, and no erase of it has outlasted the grace period`)
    peer.purged.add(change.id)
  }
}

async function checkUnread(world: World, { store }: Peer, genesis, fail) {
  const hash = genesis.id
  const reads = { history: store.history(hash, { void: true }), at: store.at(hash, hash), diff: store.diff(hash) }
  const outcomes = await Promise.allSettled(Object.values(reads))
  for (const [i, name] of Object.keys(reads).entries())
    if (outcomes[i].reason?.code !== 'NOT_FOUND') fail(`P11: ${name} answers for the erased ${short(genesis)}`)
  if (await store.get(hash)) fail(`P11: get shows the erased ${short(genesis)}`)
  if (world.words.has(hash) && (await store.find(world.words.get(hash))).length > 0)
    fail(`P11: a search finds the erased ${short(genesis)}`)
  world.reached('P11: documents that no read shows', hash)
}

async function checkUnserved(world: World, peer: Peer, view, { log, erased }, isThorough, fail) {
  const { replica } = peer.store
  const held = [...erased].filter(({ carries }) => carries)
  const ids = new Set(held.map((change) => id(change.id)))
  const served = [
    ...(await replica.changes([...ids])),
    ...(await replica.log(id(log.genesis.id), 0, log.changes.length)),
  ]
  const leaked = served.find((change) => ids.has(change.id) && hasContent(change))
  if (leaked) fail(`P11: it serves the erased content of ${hex(leaked.id).slice(0, 6)}`)
  const wanted = (await replica.missingContent({ limit: 1000 })).find((each) => ids.has(each.id))
  if (wanted) fail(`P11: it asks for the erased content of ${hex(wanted.id).slice(0, 6)}`)
  const kept = held.filter((change) => !view.missing.has(change))
  for (const change of kept) world.reached('P11: content that is kept and not served', change.id)
  if (!isThorough || kept.length === 0) return
  const bundle = await peer.store.exportBundle()
  for (const change of kept)
    if (tracesOf(world, change).some((trace) => bundle.includes(trace)))
      fail(`P11: a bundle holds the erased content of ${short(change)}`)
}

function checkPurged(world: World, peer: Peer, view, { erased }, fail) {
  const overdue = new Set(overdueOn(peer))
  const changes = [...erased].filter((change) => change.carries && overdue.has(documentOf(change)))
  const image = changes.length > 0 && peer.image()
  for (const change of changes) {
    if (!view.missing.has(change)) fail(`P11: after the grace period, the log holds the content of ${short(change)}`)
    if (tracesOf(world, change).some((trace) => image.includes(trace)))
      fail(`P11: after the grace period, the database has a trace of ${short(change)}`)
    world.reached('P11: content that leaves no trace', change.id)
  }
}

async function checkAudit(peer: Peer, view) {
  const reasonOf = (change) => (!view.missing.has(change) && openContent(change, view.keys) && change.reason) || null
  const due = [...view.spaces.values()].flatMap(({ erases }) =>
    erases.map((change) => [change.target, change.author, reasonOf(change)]),
  )
  const { data } = await peer.store.audit({ operation: 'ERASE', limit: 1000 })
  const given = data.map(({ entity_id, actor, reason }) => plain([entity_id, actor, reason]))
  assert.deepEqual(given.sort(), due.sort(), `${peer.name}: the audit log's erases differ from the reference`)
}

function tally(world: World, peer: Peer, { log, verdicts, erases, erased, standings }) {
  for (const erase of erases) {
    const hasChildren = [...erased].some(({ kind, target }) => kind === 'create' && target === erase.target)
    const what = erase.target === erase.space ? 'root' : hasChildren ? 'parent' : 'leaf'
    world.reached(`erases of a ${what}`, erase.id)
    world.reached(`erases ${erase.carries ? 'with' : 'without'} a reason`, erase.id)
  }
  for (const { id } of log.changes.filter(({ id, erase }) => erase && verdicts.get(id) === 'void')) {
    const hasCounted = (peer.view?.verdicts.get(id) ?? 'void') !== 'void'
    if (hasCounted) world.reached(`erases that ${standings.get(id) === 'cut' ? 'a cut' : 'a decision'} voids`, id)
    else if (world.forgedAt.has(id) && !peer.view?.verdicts.has(id)) world.reached('forged erases that are void', id)
  }
}

/** Call it while `peer.view` is still the view before. */
export async function checkErasure(world: World, peer: Peer, view, isThorough: boolean) {
  const [before, graces] = [peer.graces, new Map()]
  const spaces = [...view.spaces].map(([hash, space]) => [
    space,
    (message) => assert.fail(`${peer.name}: ${message}\n${world.describe(view, hash)}`),
  ])
  for (const [space, fail] of spaces) {
    followGraces(peer, space, graces)
    checkKept(world, peer, view, space, graces, fail)
    tally(world, peer, space)
  }
  peer.graces = graces
  peer.heardErased.clear()
  for (const [space, fail] of spaces.filter(([{ erased }]) => erased.size > 0)) {
    for (const change of space.erased)
      if (change.kind === 'create' && (isThorough || !before.has(change.id)))
        await checkUnread(world, peer, change, fail)
    await checkUnserved(world, peer, view, space, isThorough, fail)
    checkPurged(world, peer, view, space, fail)
  }
  await checkAudit(peer, view)
}

/** After healing, content that counts and is not erased is on each of these peers, if it is on any. */
export function checkRecovered(world: World, hash: string, peers: Peer[]) {
  const { log, verdicts, erased } = world.relay.view.spaces.get(hash)
  for (const change of log.changes.filter((each) => verdicts.get(each.id) !== 'void' && !erased.has(each))) {
    const holders = peers.filter(({ view }) => view.verdicts.has(change.id))
    const [has, lacks] = [false, true].map((is) => holders.find(({ view }) => view.missing.has(change) === is))
    if (has && lacks) {
      const what = `${has.name} has the content of ${short(change)}, and ${lacks.name} has lost it`
      assert.fail(`after healing, ${what}\n${world.describe(lacks.view, hash)}`)
    }
    if (lacks) world.reached('content that nobody has')
  }
}
