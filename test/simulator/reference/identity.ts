// An identity's signers and cuts, and what they make of a change in another space.

import { hashOf, type Log } from './log.js'
import { placeAll } from './place.js'

const ROLES = ['recovery', 'manager', 'device']

export function judgeIdentity(log: Log) {
  let signers = []
  const removed = new Set()
  const verdicts = new Map()
  const cuts = []
  const rows = []
  const roleOf = (key) => signers.find((item) => item.pubkey === key)?.role

  function rank({ signer }) {
    const at = signers.findIndex((item) => item.pubkey === signer)
    return at < 0 ? Infinity : ROLES.indexOf(signers[at].role) * 1e6 + at
  }

  function allowed(change) {
    const role = roleOf(change.signer)
    if (!role) return false
    if (change.kind !== 'signers') return true
    const { add, remove } = change
    const signsAfter = (key) => add.some((item) => item.pubkey === key) || (roleOf(key) && !remove.includes(key))
    if (role === 'device' || change.cuts.some((cut) => signsAfter(cut.signer))) return false
    if (add.some(({ pubkey }) => roleOf(pubkey) || removed.has(pubkey) || remove.includes(pubkey))) return false
    if (role === 'recovery') return true
    const touched = [...add.map((item) => item.role), ...remove.map(roleOf)]
    return !touched.includes('recovery') && !remove.includes(change.signer)
  }

  placeAll(log, rank, (change) => {
    const counts = change === log.genesis || allowed(change)
    verdicts.set(change.id, counts ? 'valid' : 'void')
    if (!counts) return
    const { add = change.content?.signers ?? [], remove = [] } = change
    const stamp = Math.max(change.time, log.genesis.time)
    for (const key of remove) removed.add(key)
    for (const row of rows) if (remove.includes(row.pubkey)) row.removedAt ??= Math.max(stamp, row.addedAt)
    for (const { pubkey, role } of add) rows.push({ pubkey, role, addedAt: stamp, removedAt: null })
    signers = [...signers.filter((item) => !remove.includes(item.pubkey)), ...add]
    for (const { signer } of change.cuts ?? []) {
      const carriers = change.deps.map((id) => log.byId.get(id)).filter((dep) => dep.key === signer)
      cuts.push(...carriers.flatMap((dep) => dep.entries))
    }
  })

  const everAdded = log.changes.flatMap((change) => change.add ?? change.content?.signers ?? [])
  const wasDevice = (key) => everAdded.some((item) => item.pubkey === key && item.role === 'device')
  return { log, verdicts, rows, cuts, removed, roleOf, wasDevice }
}

/** `good`, `unconfirmed`, `cut` or `unlisted`. */
export function standingOf(change, log: Log, identity) {
  const { signer, author, space } = change
  if (identity?.roleOf(signer) === 'device') return 'good'
  if (!identity?.wasDevice(signer)) return 'unlisted'
  const { salt } = log.genesis
  const tag = hashOf('varve/cut-tag/1\n', salt, space, signer)
  const names = identity.cuts.filter((entry) => entry[0] === tag).flatMap((entry) => entry[1])
  const own = log.changes.filter((each) => each.signer === signer && each.author === author)
  const nameOf = (each) => (each.cutName ??= hashOf('varve/cut-name/1\n', salt, each.id))
  const named = names.map((name) => own.find((each) => nameOf(each) === name))
  if (named.some((each) => each && (each === change || log.past(each).has(change.id)))) return 'good'
  const marker = hashOf('varve/cut-marker/2\n', signer)
  const isSilent = change.format === 2 && identity.removed.has(signer) && !identity.cuts.some(([tag]) => tag === marker)
  return isSilent || named.includes(undefined) ? 'unconfirmed' : 'cut'
}
