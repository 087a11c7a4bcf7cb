// Makes format 2's vectors from fixed secrets. `write.ts` puts them in format-2.json.

import { montgomeryKey, sealerOf } from '../../crypto/agreement.js'
import { concat, keyToBytes, toHex, toId } from '../../crypto/bytes.js'
import { encode } from '../../crypto/cbor.js'
import { ChunkedCipher } from '../../crypto/chunked.js'
import { encrypt } from '../../crypto/cipher.js'
import { sha256 } from '../../crypto/hash.js'
import { keyPairFromSeed } from '../../crypto/signature.js'
import { changeBytes, envelopeOf, signChange } from '../../core/format/changes/change.js'
import { encodeContent } from '../../core/format/changes/content.js'
import { encodeEnvelope, OWN_KEY } from '../../core/format/changes/envelope.js'
import { announcedMessage, keyringOperation } from '../../core/format/changes/identity-keyring.js'
import { encodeBody } from '../../core/format/changes/operation.js'
import { contentCommitment, contentKey, keyCommitment, wrapKey, wrapUnder } from '../../core/format/changes/sealing.js'
import { setStep } from '../../core/format/edits/steps.js'
import { fileId } from '../../core/format/files/hashes.js'
import { BLOCK_BYTES, BLOCK_CHUNKS } from '../../core/format/files/parts.js'
import { sealerOfSeed } from '../../core/ports/memory-keystore.js'

const named = (name) => sha256(new TextEncoder().encode(name))
const hex = (value) => toHex(typeof value === 'string' ? keyToBytes(value) : value)
const hexes = (values) => Object.fromEntries(Object.entries(values).map(([name, value]) => [name, hex(value)]))

export async function makeVectors() {
  const [seed, first, second, identitySecret, ephemeral] = ['seed', 'first', 'second', 'identity', 'ephemeral'].map(named)
  const [author, identityMint] = ['uid', 'its mint'].map((name) => toId(named(name)))
  const [salt, contentSalt] = ['salt', 'content salt'].map((name) => named(name).subarray(0, 16))
  const pair = keyPairFromSeed(seed)
  const signer = { publicKey: toId(pair.publicKey), sign: pair.sign }
  const [device, identity] = [await sealerOfSeed(seed), await sealerOf(identitySecret)]

  const mintOf = async (secret, deps, links = [], [reader, name, to] = [author, identityMint, identity.publicKey]) => {
    const commitment = keyCommitment(secret, { signer: signer.publicKey, deps })
    const wrap = await wrapKey(secret, to, { reader, named: name, commitment }, ephemeral)
    return [keyToBytes(commitment), [[keyToBytes(reader), keyToBytes(name), wrap]], links]
  }
  const sign = (place, body) =>
    signChange({ format: 2, author, time: 1_800_000_000_000, control: !place.space, deps: [], ...place }, body, signer)
  const write = (place, operation, content?, [key, secret] = []) => {
    const terms = encodeBody(salt, operation)
    const plain = content instanceof Uint8Array ? content : content && encodeContent(contentSalt, content)
    if (!key) return sign(place, encodeEnvelope(terms, plain))
    const own = contentKey(secret, { author, ...place }, key, terms)
    return sign(place, encodeEnvelope(terms, encrypt(own, plain), { commitment: contentCommitment(own), key }))
  }

  const create = { kind: 'create', type: 'note', content: { share: { self: true } }, fields: ['text'] }
  const fields = { fields: { text: 'héllo' } }
  const plain = await write({}, create, fields)
  const firstMint = await mintOf(first, [])
  const genesis = await write({}, { ...create, mint: firstMint }, fields, [OWN_KEY, first])
  const after = { space: genesis.id, deps: [genesis.id] }
  const link = wrapUnder(second, genesis.id, first)
  const secondMint = await mintOf(second, after.deps, [[keyToBytes(genesis.id), link]])
  const mint = await write(after, { kind: 'keys', mint: secondMint })
  const edit = { kind: 'edit', steps: [], fields: ['text'] }
  const steps = { steps: [setStep('text', 'bye')] }
  const later = { space: genesis.id, deps: [mint.id] }
  const sealed = await write(later, edit, steps, [mint.id, second])
  const bytes = changeBytes(sealed)

  const announcement = [pair.publicKey, device.publicKey, pair.sign(announcedMessage(signer.publicKey, device.publicKey))]
  const ownMint = await mintOf(identitySecret, [author], [], [signer.publicKey, toId(device.publicKey), device.publicKey])
  const keyring = keyringOperation({ announced: [announcement], minted: [identity.publicKey, ownMint] })
  const keyringEdit = await sign({ format: 1, space: author, deps: [author] }, encodeBody(salt, keyring))

  const [fileKey, fileSalt, size] = [named('file key'), named('file salt').subarray(0, 24), BLOCK_BYTES + 5]
  const cipher = await ChunkedCipher.from(fileKey, fileSalt)
  const blocks = [await cipher.encrypt(new Uint8Array(BLOCK_BYTES), 0, false), await cipher.encrypt(new Uint8Array(5), BLOCK_CHUNKS, true)]
  const outline = concat(cipher.header, ...blocks.map((block) => sha256(block)))
  const file = [keyToBytes(await fileId(size, outline)), size]
  const naming = { ...edit, files: [file] }
  const erase = { kind: 'edit', steps: [], erase: {} }

  const vector = (change, secret, gives) => ({ id: hex(change.id), bytes: hex(changeBytes(change)), secret: secret ? hex(secret) : null, gives })
  const keys = (parts, place = after) => write(place, { kind: 'keys', ...parts })
  const [commitment, [entry]] = secondMint
  const malformed = {
    'content that is not what the terms commit to': concat(bytes.subarray(0, -1), Uint8Array.of(bytes.at(-1) ^ 1)),
    'part of the content': bytes.subarray(0, -1),
    'content of no bytes': await write(later, edit, new Uint8Array()),
    'fields out of order': await write(later, { ...edit, fields: ['text', 'a'] }, steps),
    'fields and no content': await write(later, edit),
    'rules as content': await write(later, { ...edit, fields: ['write'] }, steps),
    'a merge with content': await write(later, { kind: 'merge' }, steps),
    'a sealed genesis with plain content': await write({}, { ...create, mint: firstMint }, fields),
    'a sealed genesis that is public': await write({}, { ...create, content: { share: { public: {} } }, mint: firstMint }, fields, [OWN_KEY, first]),
    'a mint as a control change': await keys({ mint: secondMint }, { ...after, control: true }),
    'a mint that is a share too': await keys({ mint: secondMint, handovers: [[keyToBytes(genesis.id), [entry]]] }),
    'a short wrap': await keys({ mint: [commitment, [entry.with(2, entry[2].subarray(1))], []] }),
    'a short link': await keys({ mint: [commitment, [], [[keyToBytes(genesis.id), link.subarray(1)]]] }),
    'a data edit with a mint': await write(after, { ...edit, mint: secondMint }, steps, [OWN_KEY, second]),
    'a mint with an empty list of grounds': await keys({ mint: [...secondMint, []] }),
    'a short ground': await keys({ mint: [...secondMint, [keyToBytes(genesis.id).subarray(1)]] }),
    'a share of nothing': await keys({ handovers: [] }),
    'a file that is named twice': await write(later, { ...edit, files: [file, file] }, steps),
    'a file that is too large': await write(later, { ...edit, files: [file.with(1, 4e9 + 1)] }, steps),
    'files and no field': await write(later, { kind: 'edit', steps: [], files: [file] }),
    'an erase that deletes too': await write(later, { ...erase, deleted: true }),
    'an erase as a control change': await write({ ...later, control: true }, erase),
    'an erase with its reason in the terms': await write(later, { ...erase, erase: { reason: 'why' } }),
    'an erase in format 1': await sign({ ...after, format: 1 }, encodeBody(salt, erase)),
    'a mint in format 1': await sign({ ...after, format: 1 }, encodeBody(salt, { kind: 'keys', mint: secondMint })),
  }
  const handovers = [[keyToBytes(mint.id), [entry]]]
  const child = await write(later, { ...create, content: { share: { ref: 'parent' } }, files: [file] }, { ...fields, fileKeys: fileKey }, [mint.id, second])
  const shown = { share: { self: true }, text: 'héllo' }
  return {
    about: 'Bytes are in hex. A change gives what it writes, or why its content does nothing, under the key in "secret".',
    device: hexes({ seed, publicKey: pair.publicKey, sealingKey: device.publicKey, montgomery: montgomeryKey(pair.publicKey) }),
    changes: {
      'a plain genesis': vector(plain, undefined, shown),
      'a sealed genesis': vector(genesis, first, shown),
      'a mint': vector(mint, undefined, {}),
      'a mint with grounds': vector(await keys({ mint: [...secondMint, [keyToBytes(genesis.id)]] }), undefined, {}),
      'a sealed edit': vector(sealed, second, { $set: { text: 'bye' } }),
      'with no key': vector(sealed, undefined, 'locked'),
      'with another key': vector(sealed, first, 'unreadable'),
      'with no content': vector({ ...sealed, payload: sealed.payload.subarray(0, -envelopeOf(sealed).size) }, second, 'missing'),
      'content that touches a field that its terms do not name': vector(await write(later, edit, { steps: [setStep('other', 1)] }), undefined, 'unreadable'),
      'an edit that names a file': vector(await write(later, naming, { ...steps, fileKeys: fileKey }), undefined, { $set: { text: 'bye' } }),
      "content without its file's key": vector(await write(later, naming, steps), undefined, 'unreadable'),
      'an erase': vector(await write(later, erase), undefined, { $erase: {} }),
      'a sealed erase with a reason': vector(await write(later, erase, { steps: [], reason: 'why' }, [mint.id, second]), second, { $erase: { reason: 'why' } }),
      'content with no salt': vector(await write(later, edit, encode([steps.steps])), undefined, 'unreadable'),
      'a share': vector(await keys({ handovers }, later), undefined, {}),
      'an admission with a key': vector(await write({ ...later, control: true }, { kind: 'edit', steps: [setStep('share', { users: { [hex(author)]: {} } })], handovers }), undefined, { $set: { share: { users: { [hex(author)]: {} } } } }),
      'a control edit under its own mint': vector(await write({ ...after, control: true }, { ...edit, mint: secondMint }, steps, [OWN_KEY, second]), second, { $set: { text: 'bye' } }),
      'a sealed child that names a file': vector(child, second, { share: { ref: 'parent' }, text: 'héllo' }),
      'a sealed edit of a child': vector(await write({ ...later, target: child.id, deps: [child.id] }, edit, steps, [mint.id, second]), second, { $set: { text: 'bye' } }),
    },
    mint: hexes({ change: changeBytes(mint), secret: second, commitment }),
    wrap: hexes({ recipientSecret: identitySecret, reader: author, named: identityMint, commitment, ephemeral, secret: second, wrap: entry[2] }),
    link: hexes({ newer: second, olderId: genesis.id, older: first, link }),
    contentKey: hexes({ change: bytes, secret: second, key: contentKey(second, { author, ...later }, mint.id, encodeBody(salt, edit)) }),
    file: { zeros: size, ...hexes({ key: fileKey, salt: fileSalt, outline, lastBlock: blocks[1], id: file[0] }) },
    keyringEdit: hexes({ change: changeBytes(keyringEdit), identitySecret, identityKey: identity.publicKey }),
    malformed: Object.fromEntries(Object.entries(malformed).map(([name, each]) => [name, hex(each.header ? changeBytes(each) : each)])),
  }
}
