// Seals what a reader tells the others and nobody stores, under the key that a change would have.

import { keyToBytes, type Id, type Key } from '../../../crypto/bytes.js'
import { decrypt, deriveKey, encrypt } from '../../../crypto/cipher.js'
import { refuse } from '../../errors.js'
import type { SealedNote } from '../../ports/replica.js'
import { accessOf } from '../../state/audience/gate.js'
import type { Engine } from '../../state/engine.js'
import { spaceKeys } from '../../state/keyring/spaces.js'
import { deviceSigner } from '../../state/keys/device-keys.js'
import { openSpace } from '../../state/spaces/space.js'
import { shortId } from '../../values/ids.js'
import { requireDocument } from '../../views/render/lookup.js'
import { keyForWriting } from './space-keys.js'

function noteKey(secret: Uint8Array, space: Id, context: Key): Uint8Array {
  return deriveKey(secret, keyToBytes(`varve/presence-key/2\n${space}${context}`))
}

/** As `Replica.sealNote`. After a removal it mints, as a write would. */
export function sealNote(engine: Engine, uid: Id, document: Id, context: Key, plain: Uint8Array): Promise<SealedNote> {
  return engine.write(async (transaction) => {
    const { space } = await requireDocument(transaction, document, 'hash')
    if (space.format === 1) refuse('NEEDS_FORMAT_2', 'presence needs a space of format 2')
    if (space.record!.owner !== uid && (await accessOf(transaction, uid, space.id)).kind !== 'all')
      refuse('NOT_A_MEMBER', `${shortId(uid)} may not read ${shortId(space.id)}, and so is not shown there`)
    if (!space.isSealed) return { space: space.id, key: undefined, body: plain }
    const signer = await deviceSigner(transaction, engine.keystore, uid)
    const { id, secret } = await keyForWriting(space, { engine, uid, signer, time: engine.now() })
    return { space: space.id, key: id, body: encrypt(noteKey(secret, space.id, context), plain) }
  })
}

export function openNote(engine: Engine, note: SealedNote, context: Key): Promise<Uint8Array | undefined> {
  return engine.read(async (transaction) => {
    const space = await openSpace(transaction, note.space)
    if (!space.isSealed) return note.key ? undefined : note.body
    const secret = note.key && (await spaceKeys(space)).secrets.get(note.key)
    return secret && decrypt(noteKey(secret, space.id, context), note.body)
  })
}
