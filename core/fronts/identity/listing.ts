// The identities that this device can sign for.

import { keyToBytes, type Bytes } from '../../../crypto/bytes.js'
import { signerIdOf } from '../../format/changes/operation.js'
import type { Engine } from '../../state/engine.js'
import { heldSigner, identityAuthority } from '../../state/keys/device-keys.js'
import { openSpace } from '../../state/spaces/space.js'
import { loadDocument } from '../../views/render/timeline.js'

export async function listIdentities(engine: Engine): Promise<{ uid: Bytes; name: string; signerId: Bytes }[]> {
  const { keystore } = engine
  const uids = new Set((await keystore.list()).flatMap((key) => key.uid ?? []))
  return engine.read(async (transaction) => {
    const found = []
    for (const uid of uids) {
      const space = await openSpace(transaction, uid)
      const signer = await heldSigner(keystore, await identityAuthority(space), 'device')
      if (!signer) continue
      const { name } = (await loadDocument(space, uid))!.frame.content
      found.push({
        uid: keyToBytes(uid),
        name: typeof name === 'string' ? name : '',
        signerId: signerIdOf(signer.publicKey),
      })
    }
    return found
  })
}
