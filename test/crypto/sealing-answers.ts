// What this platform makes of the vectors of HPKE and of format 2.

import { montgomeryKey, sealerOf } from '../../crypto/agreement.js'
import { fromHex, idToHex, toHex, toId } from '../../crypto/bytes.js'
import { hpkeOpen, hpkeSeal } from '../../crypto/hpke.js'
import { montgomerySecret } from '../../crypto/phrase.js'
import { verify } from '../../crypto/signature.js'
import { openContent } from '../../core/format/changes/content.js'
import { contentOf } from '../../core/format/changes/describe.js'
import { isGenuine, readKeyringEdit } from '../../core/format/changes/identity-keyring.js'
import { parseChange, signedMessage } from '../../core/format/changes/parse-change.js'
import { parseOperation } from '../../core/format/changes/parse-operation.js'
import {
  contentKeyOf,
  keyCommitment,
  unwrapKey,
  unwrapUnder,
  wrapKey,
  wrapUnder,
} from '../../core/format/changes/sealing.js'
import { sealerOfSeed } from '../../core/ports/memory-keystore.js'

const bytesIn = (hexes) => Object.fromEntries(Object.entries(hexes).map(([name, hex]) => [name, fromHex(hex)]))
const addressOf = (...ids) => ({ reader: toId(ids[0]), named: toId(ids[1]), commitment: toId(ids[2]) })

function read({ bytes, secret }) {
  const change = parseChange(fromHex(bytes))
  const opened = openContent(change, parseOperation(change), secret ? contentKeyOf(change, fromHex(secret)) : undefined)
  return [idToHex(change.id), verify(signedMessage(change)), typeof opened === 'string' ? opened : contentOf(opened)]
}

function refusal(hex) {
  try {
    parseOperation(parseChange(fromHex(hex)))
    return 'accepted'
  } catch (error) {
    return error.code
  }
}

async function hpkeAnswers({ info, skEm, skRm, pkRm, pt, aad }) {
  const [recipient, sealed] = [await sealerOf(skRm), await hpkeSeal(pkRm, info, pt, skEm, aad)]
  return [recipient.publicKey, sealed, await hpkeOpen(recipient, info, sealed, aad)].map((each) => toHex(each))
}

export async function sealingAnswers({ hpke, format2: { changes, malformed, ...rest } }) {
  const [device, mint, wrap, link, content, keyring] = [
    'device',
    'mint',
    'wrap',
    'link',
    'contentKey',
    'keyringEdit',
  ].map((name) => bytesIn(rest[name]))
  const [sealer, recipient] = [await sealerOfSeed(device.seed), await sealerOf(wrap.recipientSecret)]
  const address = addressOf(wrap.reader, wrap.named, wrap.commitment)
  const { announced, minted } = readKeyringEdit(parseOperation(parseChange(keyring.change)))
  const [identityKey, [commitment, [[reader, named, wrapped]]]] = minted
  const bytes = {
    device: [
      sealer.publicKey,
      montgomeryKey(device.publicKey),
      (await sealerOf(montgomerySecret(device.seed))).publicKey,
    ],
    wrap: [
      await wrapKey(wrap.secret, recipient.publicKey, address, wrap.ephemeral),
      await unwrapKey(wrap.wrap, recipient, address),
    ],
    link: [
      wrapUnder(link.newer, toId(link.olderId), link.older),
      unwrapUnder(link.newer, toId(link.olderId), link.link),
    ],
    contentKey: [contentKeyOf(parseChange(content.change), content.secret)],
    keyringEdit: [identityKey, await unwrapKey(wrapped, sealer, addressOf(reader, named, commitment))],
  }
  return {
    ...Object.fromEntries(Object.entries(bytes).map(([name, list]) => [name, list.map((each) => toHex(each))])),
    hpke: await hpkeAnswers(bytesIn(hpke)),
    changes: Object.values(changes).map(read),
    commitment: idToHex(keyCommitment(mint.secret, parseChange(mint.change))),
    announced: announced.map(isGenuine),
    malformed: Object.entries(malformed).map(([name, hex]) => [name, refusal(hex)]),
  }
}
