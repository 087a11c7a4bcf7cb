// Completes the cuts that a device made without knowing of format 2, and so without being sent those spaces.

import type { Id } from '../../../crypto/bytes.js'
import { markerEntry } from '../../format/changes/cuts.js'
import { Engine } from '../../state/engine.js'
import { identityRing } from '../../state/keyring/identities.js'
import { heldSigner, identityAuthority } from '../../state/keys/device-keys.js'
import { isUnmarked, standingOf } from '../../state/keys/keys.js'
import { vouchFor } from '../../state/keys/vouching.js'
import { spacesSignedBy } from '../../state/keys/writers.js'
import { openSpace } from '../../state/spaces/space.js'
import { Transaction } from '../../state/transactions/transaction.js'
import { changeSigners, manage } from './managing.js'

async function completeFor(engine: Engine, transaction: Transaction, uid: Id): Promise<boolean> {
  const space = await openSpace(transaction, uid)
  const authority = await identityAuthority(space)
  let wrote = false
  for (const signer of authority?.retired ?? []) {
    if ((await standingOf(space, signer)) !== 'removed' || !(await isUnmarked(space, signer))) continue
    if (!(await heldSigner(engine.keystore, authority, 'manager'))) break
    // Also if there are none: what a thief has signed with the key elsewhere counts there until the cut is complete.
    const signing = { author: uid, signer }
    const spaces = (await spacesSignedBy(transaction, signing)).filter(({ format }) => format === 2)
    const until = (await identityRing(space)).removedAt.get(signer)! - 1
    const entries = [markerEntry(signer)]
    for (const each of spaces) {
      const vouching = await vouchFor(each, signing, { until })
      if (vouching) entries.push(vouching.entry)
    }
    await changeSigners(await manage(engine, transaction, uid, undefined), { cut: { signer, entries } })
    wrote = true
  }
  return wrote
}

/** As `Replica.completeCuts`. It vouches for what a key signed in format 2 spaces, and claims to have before its removal. */
export async function completeCuts(engine: Engine): Promise<boolean> {
  const managed = (await engine.keystore.list()).flatMap(({ role, uid }) => (role === 'manager' && uid ? uid : []))
  const wrote = [...new Set(managed)].map((uid) => engine.write((transaction) => completeFor(engine, transaction, uid)))
  return (await Promise.all(wrote)).includes(true)
}
