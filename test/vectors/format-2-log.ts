// Makes a log of format 2 with each operation and step. What each should give is written out here from docs/, and so is
// each derivation, with no help from the engine. `write.ts` puts them in format-2-log.json.

import { createHash, createHmac } from 'node:crypto'
import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { ed25519, x25519 } from '@noble/curves/ed25519.js'
import { base32crockford, base32nopad } from '@scure/base'
import { toId } from '../../crypto/bytes.js'
import { encode } from '../../crypto/cbor.js'
import { changeBytes, signChange } from '../../core/format/changes/change.js'
import { encodeContent } from '../../core/format/changes/content.js'
import { encodeEnvelope } from '../../core/format/changes/envelope.js'
import { encodeBody } from '../../core/format/changes/operation.js'

const join = (...parts) => Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part, 'latin1') : part)))
const H = (...parts) => createHash('sha256').update(join(...parts)).digest()
const MAC = (key, ...parts) => createHmac('sha256', key).update(join(...parts)).digest()
const Enc = (key, plain, nonce = new Uint8Array(12)) => chacha20poly1305(key, nonce).encrypt(plain)
const hex = (value) => join(value).toString('hex')
const pairOf = (seed) => ({ seed, key: join(ed25519.getPublicKey(seed)), sign: (message) => ed25519.sign(message, seed) })
/** RFC 6962's, for one leaf or two. */
const merkle = (...leaves) => (leaves.length === 1 ? H('\0', leaves[0]) : H('\x01', ...leaves.map((leaf) => H('\0', leaf))))

const SALT = H('salt').subarray(0, 16)
const START = 1_800_000_000_000

/** Each step, the field that it touches, and what that then holds. `idOf` gives the id of an earlier one's change. */
const stepsBy = (idOf) => {
  const [text, list] = ['abc', [3, 4, 5]].map((value) => H(encode(value)))
  return {
    set: () => [[0, ['n'], 5], 5],
    unset: () => [[1, ['gone']], undefined],
    inc: () => [[2, ['n'], 0.5], 5.5],
    push: () => [[3, ['list'], [4]], [1, 2, 3, 4]],
    add: () => [[4, ['list'], [4, 5]], [1, 2, 3, 4, 5]],
    pull: () => [[5, ['list'], [[[], 1]]], [2, 3, 4, 5]],
    'pull all': () => [[6, ['list'], [2, 9]], [3, 4, 5]],
    within: () => [[7, ['rows'], [[['id'], 1]], [[0, ['done'], true]]], [{ id: 1, done: true }, { id: 2 }]],
    put: () => [[8, ['rows'], { id: 1, n: 7 }], [{ id: 1, n: 7 }, { id: 2 }]],
    order: () => [[10, ['rows'], [2, 1]], [{ id: 2 }, { id: 1, n: 7 }]],
    'reach by a key': () => [[17, ['rows', [1], 'n'], [2, 1]], [{ id: 2 }, { id: 1, n: 8 }]],
    drop: () => [[9, ['rows'], [1, 2]], []],
    prune: () => [[11, ['rows']], undefined],
    'insert after': () => [[12, ['text'], [0, [text, 0]], 'é🪨'], 'aé🪨bc'],
    'insert before': () => [[12, ['text'], [1, [idOf('insert after'), 1]], 'x'], 'aéx🪨bc'],
    'insert at an unknown id': () => [[12, ['text'], [0, [H('nowhere'), 0]], '!'], 'aéx🪨bc!'],
    remove: () => [[13, ['text'], [[idOf('insert after'), 0, 2], [text, 2, 1]]], 'axb!'],
    revive: () => [[14, ['text'], [[idOf('insert after'), 1, 1]], idOf('remove')], 'ax🪨b!'],
    move: () => [[15, ['list'], [0, null], [list, 2]], [5, 3, 4]],
    include: () => [[16, ['list'], [4, 6]], [5, 3, 4, 6]],
    'reach by an id': () => [[17, ['list', [list, 2]], [0, 50]], [50, 3, 4, 6]],
    fill: () => [[18, ['fresh'], []], []],
    'fill of what is there': () => [[18, ['n'], 0], 5.5],
    clear: () => [[19, ['fresh']], undefined],
  }
}

function linkCodes(device, manager) {
  const sealing = x25519.getPublicKey(MAC(device.seed, 'varve/device-sealing-key/2\n'))
  const content = encode(['Laptop', device.key, manager.key, sealing, device.sign(join('varve/sealing-key/2\n', device.key, sealing))])
  const request = `VARVE-LINK-1:${base32nopad.encode(join(content, H(content).subarray(0, 4)))}`
  const [salted, nonce] = [join(H('link salt'), request), H('nonce').subarray(0, 12)]
  const secret = H('varve/link-code/2\n', salted).subarray(0, 15)
  const letter = (use, plain) => hex(join(nonce, Enc(MAC(secret, `varve/link-${use}/2\n`), plain, nonce)))
  return {
    request,
    sealing: hex(sealing),
    code: base32crockford.encode(secret) + base32crockford.encode(H(secret)).slice(0, 2),
    mailbox: hex(MAC(secret, 'varve/link-mailbox/2\n')),
    requestLetter: letter('request', salted),
    answer: hex(H('uid')),
    answerLetter: letter('answer', H('uid')),
  }
}

export async function makeLog() {
  const log = []
  const idOf = (name) => Buffer.from(log.find((each) => each.name === name).id, 'hex')

  /** `gives` has a verdict, if that is not `valid`, and what fields of the first root then hold: `null` for nothing. */
  async function write(name, pair, { format = 2, deps = [], ...place }, operation, content?, gives = {}) {
    const terms = encodeBody(SALT, operation)
    const body = format === 1 ? terms : encodeEnvelope(terms, content && encodeContent(SALT, content))
    const [space, author, target] = [place.space, place.author, place.target].map((each) => each && toId(each))
    const header = { format, space, author, target, time: START + log.length, control: place.control ?? !space }
    const change = await signChange({ ...header, deps: deps.map((dep) => toId(dep)).sort() }, body, { publicKey: toId(pair.key), sign: pair.sign })
    log.push({ name, id: hex(change.id), bytes: hex(changeBytes(change)), verdict: 'valid', ...gives })
    return join(change.id)
  }

  const item = ({ key }, role) => ({ signerId: H(key), pubkey: key, role, name: role, device: SALT })
  async function person(name) {
    const [recovery, device] = ['recovery', 'device'].map((role) => pairOf(H(name, role)))
    const content = { name, signers: [item(recovery, 'recovery'), item(device, 'device')] }
    return { recovery, device, uid: await write(`${name}'s identity`, recovery, { format: 1 }, { kind: 'create', type: 'identity', content }) }
  }
  const [alice, bob] = [await person('Alice'), await person('Bob')]

  const members = [{ userId: alice.uid, role: 'admin' }, { userId: bob.uid, role: 'member' }]
  const shown = (count) => members.slice(0, count).map(({ userId, role }) => ({ userId: hex(userId), role }))
  const fields = { n: 1, gone: true, list: [1, 2, 3], rows: [{ id: 1 }, { id: 2 }], text: 'abc' }
  const space = await write('a root', alice.device, { author: alice.uid }, {
    kind: 'create',
    type: 'team',
    content: { members: members.slice(0, 1), write: { '*': 'any', $child: { note: { $create: 'any' } } } },
    keys: { members: 'userId', rows: 'id' },
    membership: { field: 'members', userField: 'userId', roleField: 'role', roleHierarchy: ['admin'] },
    fields: Object.keys(fields),
  }, { fields }, { root: fields })

  let head = space
  const next = async (name, who, place, ...rest) => (head = await write(name, who.device, { space, author: who.uid, deps: [head], ...place }, ...rest))
  const edit = (name, who, step, gives, place = {}) => next(name, who, place, { kind: 'edit', steps: [], fields: [step[1][0]] }, { steps: [step] }, gives)
  const decide = (name, who, parts, gives?) => next(name, who, { control: true }, { kind: 'edit', steps: [], ...parts }, undefined, gives)

  for (const [name, make] of Object.entries(stepsBy(idOf))) {
    const [step, value = null] = make()
    await edit(name, alice, step, { root: { [step[1][0]]: value } })
  }

  const fork = head
  const first = await edit('one of two at once', alice, [12, ['text'], [0, null], '11'], { root: { text: '11ax🪨b!' } })
  await edit('the later, which stands nearer its anchor', alice, [12, ['text'], [0, null], '22'], { root: { text: '2211ax🪨b!' } }, { deps: [fork] })
  await next('a merge', alice, { deps: [first, head] }, { kind: 'merge' })

  const note = { kind: 'create', type: 'note', content: { share: { ref: 'parent' } }, fields: ['text'] }
  const child = await next('a child', alice, {}, note, { fields: { text: 'child' } }, { notes: ['child'] })
  await next('a delete', alice, { target: child }, { kind: 'edit', steps: [], deleted: true }, undefined, { notes: [] })
  await next('a restore', alice, { target: child }, { kind: 'edit', steps: [], deleted: false, restore: { at: START } }, { steps: [], reason: 'why' }, { notes: ['child'] })
  const lineage = { space, parent: space, rules: {}, names: {} }
  const linked = await write('a child with a space of its own', alice.device, { author: alice.uid }, { ...note, content: { share: { users: { [hex(bob.uid)]: {} } } }, lineage }, { fields: { text: 'linked' } }, { notes: ['child'] })
  await next('a link', alice, {}, { kind: 'link', child: linked, type: 'note', rules: {} }, undefined, { notes: ['child', 'linked'] })
  await next('an erase', alice, { target: child }, { kind: 'edit', steps: [], erase: {} }, undefined, { notes: ['linked'] })

  await decide('a hierarchy', alice, { hierarchy: ['admin', 'member'] })
  const secret = H('invitation').subarray(0, 20)
  const [signing, sealing, label] = ['signing', 'sealing', 'label'].map((use) => MAC(secret, `varve/invitation-${use}/2\n`, space))
  const code = pairOf(signing)
  const invite = { key: code.key, sealing: x25519.getPublicKey(sealing), role: 'member', uses: 1, expires: START + 1e6, label: Enc(label, Buffer.from('Survey')) }
  const invitation = await decide('an invite', alice, { invite })
  const joining = { steps: [[3, ['members'], [members[1]]]], join: [invitation, code.key, code.sign(join('varve/join/2\n', space, invitation, bob.uid))] }
  await decide('a join', bob, joining, { root: { members: shown(2) } })
  await decide('a close', alice, { close: { invitations: [invitation], spent: true } })

  // Bob replaces his key. The cut vouches for his join and one edit, and its marker says that it speaks for format 2.
  const vouched = await edit("a guest's edit", bob, [0, ['n'], 6], { root: { n: 6 } })
  const entry = [H('varve/cut-tag/1\n', SALT, space, bob.device.key), [H('varve/cut-name/1\n', SALT, vouched)], merkle(...[idOf('a join'), vouched].sort(Buffer.compare))]
  const entries = [entry, [H('varve/cut-marker/2\n', bob.device.key), [], Buffer.alloc(32)]]
  const cuts = [{ signer: bob.device.key, root: merkle(...entries.map(([tag, names, root]) => join(H(tag, ...names), root))) }]
  const inIdentity = { format: 1, space: bob.uid, author: bob.uid }
  const carrier = await write('entries, with the marker', bob.recovery, { ...inIdentity, deps: [bob.uid] }, { kind: 'entries', signer: bob.device.key, entries })
  const renewed = { uid: bob.uid, device: pairOf(H('Bob', 'new device')) }
  const signers = { kind: 'signers', add: [item(renewed.device, 'device')], remove: [bob.device.key], cuts }
  await write('signers, with a cut', bob.recovery, { ...inIdentity, deps: [carrier], control: true }, signers, undefined, { root: { n: 6 } })
  const cut = await edit('an insert by the key that was cut', bob, [12, ['text'], [0, null], 'void'], { verdict: 'void', root: { text: '2211ax🪨b!' } })
  await edit('an insert inside that', renewed, [12, ['text'], [0, [cut, 1]], '3'], { root: { text: '32211ax🪨b!' } })
  const doubt = { doubted: [bob.device.key], kept: [vouched] }
  await decide('a removal that doubts that key', alice, { steps: [[9, ['members'], [bob.uid]]], ...doubt }, { root: { n: 6, text: '32211ax🪨b!', members: shown(1) } })

  const coded = join(space, secret)
  return {
    about: 'Bytes are in hex. Take the changes in turn. Each has its verdict, then and at the end. "root" has what fields of the first root then hold, with null for nothing, and "notes" the text of each note that shows.',
    log,
    invitation: {
      code: `varve2${base32nopad.encode(join(coded, H(coded).subarray(0, 3))).toLowerCase()}`,
      ...Object.fromEntries(Object.entries({ space, secret, key: invite.key, sealing: invite.sealing, sealedLabel: invite.label }).map(([name, value]) => [name, hex(value)])),
      label: 'Survey',
    },
    link: linkCodes(alice.device, pairOf(H('Alice', 'manager'))),
  }
}
