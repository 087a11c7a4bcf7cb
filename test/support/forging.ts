// Signs anything with someone's own device key, as altered code would.

import { randomBytes } from 'node:crypto'
import { toId } from '../../crypto/bytes.js'
import { signChange } from '../../core/format/changes/change.js'
import { encodeBody } from '../../core/format/changes/operation.js'

export const MERGE = { kind: 'merge' }
export const messageOf = (text) => ({ kind: 'create', type: 'message', content: { share: { ref: 'parent' }, text } })

/** It follows the genesis, unless `after` lists other changes. */
export async function forge(who, hash, operation, { after = [], control = false, author = who } = {}) {
  const { keystore } = who.store.internals.engine
  const signer = await keystore.signer((await keystore.list()).findLast(({ role }) => role === 'device').publicKey)
  const deps = after.length > 0 ? after.map(({ id }) => id).sort() : [toId(hash)]
  const header = { space: toId(hash), author: toId(author.uid), target: undefined, time: 0, control, deps }
  return signChange(header, encodeBody(randomBytes(16), operation), signer)
}

export const logOf = ({ store }, hash) => store.replica.log(toId(hash), 0, 1e6)
