// A connection that has gone quiet must have carried every space that both its ends read, whatever befell the others.

import assert from 'node:assert/strict'
import { check } from '../checks.js'
import { id } from '../peer.js'
import { readersOf } from '../reference/rules.js'
import type { World } from '../world.js'

/** While a cut is in play, what a peer stores depends on what it can be shown. The healing at the end covers that. */
const isPlain = (space) => !space || [...space.standings.values()].every((standing) => standing === 'good')

/** Whether the receiver knows something of the authors' keys that the sender does not: a cut, perhaps. */
const knowsBetter = (theirs, ours, { log }) =>
  log.changes.some(({ author }) => theirs.identities.get(author)?.log.changes.some(({ id }) => !ours.verdicts.has(id)))

export async function checkFinished(world: World, { peers, sessions }) {
  const views = [await check(world, peers[0]), await check(world, peers[1])]
  const uids = peers.flatMap(({ uid }) => uid ?? [])
  for (const [i, from] of peers.entries()) {
    const [to, ours, theirs] = [peers[1 - i], views[i], views[1 - i]]
    for (const [hash, space] of ours.spaces) {
      const copy = theirs.spaces.get(hash)
      if (space.log.genesis.format === 2 && peers.some(({ isReleased }) => isReleased)) continue
      if (!isPlain(space) || !isPlain(copy) || knowsBetter(theirs, ours, space) || to.undecided.has(hash)) continue
      if (!uids.every((uid) => ours.mayRead(uid, hash) && (!copy || theirs.mayRead(uid, hash)))) continue
      // Nobody shows the child of a void root.
      const parent = ours.spaces.get(space.log.genesis.lineage?.space)
      if (parent && !parent.root) continue
      // A forger may have made the parent public, and an outsider is sent only what it follows of that.
      const isOutsider = ({ uid }) =>
        uid && [parent, space].every(({ root }) => !readersOf(root ?? { terms: {} }).includes(uid))
      if (parent?.root.terms.share?.public && isOutsider(to) && !to.follows.has(hash)) continue
      const wants = ({ uid, follows }) => !uid || uid === space.root.owner || follows.has(hash)
      const isPublic = space.root?.terms.share?.public
      if (isPublic && !(wants(to) && (to.uid || wants(from)))) continue
      if (sessions[i].sender.failures.get(id(hash))?.code === 'OVER_QUOTA') continue
      // A public space takes an outsider's merge only with something that follows it.
      const isDue = ({ id, kind }) => space.verdicts.get(id) === 'valid' && !(isPublic && kind === 'merge')
      const missing = space.log.changes.find((each) => isDue(each) && !copy?.verdicts.has(each.id))
      if (missing) {
        const what = `${to.name} lacks ${missing.id.slice(0, 6)} of ${from.name}'s`
        assert.fail(`a space does not finish: ${what}\n${world.describe(ours, hash)}`)
      }
      world.reached('spaces that finish')
    }
  }
}
