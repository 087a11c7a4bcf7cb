// Format 2's log of vectors gives its verdicts and documents, in the engine and in the simulator's reference.

import { readFileSync } from 'node:fs'
import { expect, it } from 'vitest'
import { fromHex, idToHex, toHex } from '../../crypto/bytes.js'
import { InvitationKeys } from '../../core/format/changes/invitation-keys.js'
import { decodeRequest, encodeRequest } from '../../core/format/changes/link-codes.js'
import { LAYOUTS } from '../../core/format/changes/operation.js'
import { parseChange } from '../../core/format/changes/parse-change.js'
import { LinkCode } from '../../core/format/changes/short-code.js'
import { CLEAR } from '../../core/format/sequences/steps.js'
import { plain, readChange } from '../simulator/reference/log.js'
import { reference } from '../simulator/reference/reference.js'
import { openContent } from '../simulator/reference/sealing.js'
import { openStore } from '../support/people.js'
import { makeLog } from '../vectors/format-2-log.js'

const load = (name) => JSON.parse(readFileSync(new URL(`../vectors/${name}.json`, import.meta.url), 'utf8'))
const vectors = load('format-2-log')
const { log, invitation, link } = vectors
const read = ({ bytes }) => readChange(Buffer.from(bytes, 'hex'))
const contentOf = (change) => openContent(change, new Map())

/** `take` is given each change in turn, and gives the verdicts, the first root and the notes. */
async function follow(take) {
  for (const [i, { name, bytes, root = {}, notes }] of log.entries()) {
    const held = log.slice(0, i + 1)
    const shown = plain(await take(bytes, held))
    const fields = Object.fromEntries(Object.keys(root).map((field) => [field, shown.root[field] ?? null]))
    const texts = notes && shown.notes.map(({ text }) => text).sort()
    expect([shown.verdicts, fields, texts], name).toEqual([held.map(({ verdict }) => verdict), root, notes])
  }
}

it('the log is still written byte for byte', async () => {
  expect(await makeLog()).toEqual(vectors)
})

it('a store gives each verdict and document', async () => {
  const store = openStore(':memory:')
  await Promise.all(['team', 'note'].map((type) => store.registerType(type)))
  await follow(async (bytes, held) => {
    await store.replica.intake({ from: 'backup' }).offer([parseChange(fromHex(bytes))])
    const verdicts = await Promise.all(held.map(async ({ id }) => (await store.explain(id)).status))
    return { verdicts, root: (await store.query('team'))[0], notes: await store.query('note') }
  })
})

it('so does the reference, which shares no code with it', async () => {
  await follow((_, held) => {
    const view = reference(held.map(read), contentOf)
    const [root, ...notes] = [...view.spaces.keys()].flatMap(view.rendered)
    return { verdicts: held.map(({ id }) => view.verdicts.get(id)), root, notes }
  })
})

it('the vectors have every operation, every optional part and every step', () => {
  const changes = [...log, ...Object.values(load('format-2').changes)].map(read)
  const has = (kind, part) => changes.some((change) => change.kind === kind && change[part] !== undefined)
  const lacking = LAYOUTS.flatMap(({ kind, optional }) =>
    ['kind', ...optional].filter((part) => !has(kind, part)).map((part) => `${kind}.${part}`),
  )
  const steps = log.map(read).flatMap((change) => (change.kind === 'edit' && contentOf(change)) || [])
  expect([lacking, new Set(steps.map(([number]) => number)).size]).toEqual([[], CLEAR + 1])
})

it("an invitation's code gives its keys and its label", async () => {
  const keys = InvitationKeys.fromCode(invitation.code)
  expect(invitation).toMatchObject({
    code: new InvitationKeys(keys.space, fromHex(invitation.secret)).code,
    space: idToHex(keys.space),
    key: idToHex(keys.signer.publicKey),
    sealing: toHex((await keys.sealer()).publicKey),
    label: keys.openLabel(fromHex(invitation.sealedLabel)),
  })
})

it('a link code opens its letters, and the request has its sealing key', () => {
  const code = LinkCode.parse(link.code)
  const request = decodeRequest(code.openRequest(fromHex(link.requestLetter)))
  expect(link).toMatchObject({
    request: encodeRequest(request),
    sealing: toHex(request.announced[1]),
    mailbox: idToHex(code.mailbox),
    answer: idToHex(code.openAnswer(fromHex(link.answerLetter))),
  })
})
