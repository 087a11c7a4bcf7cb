// Signing in with the phrase, and linking by a code, through real relays.

import { describe, expect, it } from 'vitest'
import { newPhrase } from '../../../crypto/phrase.js'
import { LinkCode } from '../../../core/format/changes/short-code.js'
import { placeOf, relayIn } from '../../support/network.js'
import { opened, signedUp } from './apps.js'

const failure = (promise) =>
  promise.then(
    () => 'done',
    ({ code }) => code,
  )
const yes = { confirm: () => true }

async function alice(settings = () => ({})) {
  const offline = await opened()
  const { uid, recoveryPhrase } = await offline.signUp({ name: 'Alice' })
  const task = await offline.add('task', { parent: await offline.add('team', { name: 'Survey' }), title: 'Core 7' })
  await offline.close()
  const relay = await relayIn(undefined, settings(uid))
  const app = await opened({ name: offline.name, relays: relay.relays })
  await app.synced()
  return { app, uid, recoveryPhrase, task, relay, relays: relay.relays }
}

const RELAYS = [
  ['an open relay', () => ({})],
  ['one with an allow-list', (uid) => ({ allow: [uid] })],
]

describe('signIn', () => {
  it.each(RELAYS)('brings back sealed spaces from %s, with a phrase that came through a chat', async (_, settings) => {
    const { app, uid, recoveryPhrase, task, relays } = await alice(settings)
    await app.close()
    const pasted = recoveryPhrase
      .split(' ')
      .map((word, i) => ` ${i + 1}. ${word[0].toUpperCase()}\u00ad${word.slice(1)}\u200b\r\n`)
    const fresh = await opened({ relays: [...(await relayIn()).relays, ...relays] })
    expect(await fresh.signIn(pasted.join(''), { deviceName: 'Tablet' })).toEqual({ uid, name: 'Alice' })
    await fresh.synced()
    expect((await fresh.get(task)).title).toBe('Core 7')
    expect((await fresh.store.identity.signers(uid)).at(-1).name).toBe('Tablet')
    expect(await failure(fresh.signIn(recoveryPhrase))).toBe('ALREADY_SIGNED_IN')
  })

  it('tells a wrong phrase, an unknown identity and no network apart', async () => {
    const { relay, relays, recoveryPhrase } = await alice()
    const fresh = await opened({ relays })
    await expect(fresh.signIn(recoveryPhrase.replace(/^\w+/, 'qqq'))).rejects.toMatchObject({
      code: 'INVALID_PHRASE',
      message: 'word 1 of the recovery phrase is misspelt',
    })
    expect(await failure(fresh.signIn(newPhrase(new Uint8Array(32))))).toBe('UNKNOWN_IDENTITY')
    await relay.stop()
    expect([await failure(fresh.signIn(recoveryPhrase)), fresh.me]).toEqual(['UNREACHABLE', null])
  })

  it('finds no identity that a relay holds and does not serve', async () => {
    const { app, relay, recoveryPhrase } = await alice()
    await Promise.all([app.close(), relay.stop()])
    const { relays } = await relayIn(relay.dir, { allow: ['b0'.repeat(32)], guests: true })
    expect(await failure((await opened({ relays })).signIn(recoveryPhrase))).toBe('UNKNOWN_IDENTITY')
  })
})

describe('linking by a code', () => {
  it.each(RELAYS)('goes through %s, once the person confirms', async (_, settings) => {
    const { app, uid, task, relays } = await alice(settings)
    const phone = await opened({ relays })
    const { code, linked } = await phone.requestLink({ deviceName: 'Phone' })
    expect(code).toMatch(/^(\w{4}-){5}\w{6}$/)
    const asked = []
    const answering = (answer) => ({ confirm: async (device) => (asked.push(device), answer) })
    expect(await app.approveLink(code, answering(false))).toBe(false)
    expect((await app.store.identity.signers(uid)).length).toBe(3)
    expect(await app.approveLink(code.toLowerCase().replaceAll('-', ' '), answering(true))).toBe(true)
    expect([await linked, phone.me, asked]).toEqual([app.me, app.me, [{ name: 'Phone' }, { name: 'Phone' }]])
    await phone.synced()
    expect((await phone.get(task)).title).toBe('Core 7')
  })

  it('outlasts a restart of the relay', async () => {
    const { app, relay, relays } = await alice()
    const { code, linked } = await (await opened({ relays })).requestLink()
    await app.approveLink(code, { confirm: () => false })
    await relay.stop()
    await relayIn(relay.dir, { listen: [placeOf(relays[0])] })
    await expect.poll(() => failure(app.approveLink(code, yes)), { timeout: 30_000 }).toBe('done')
    expect(await linked).toEqual(app.me)
  })

  it('says what is wrong', async () => {
    const { app, relay, relays } = await alice()
    const { text } = LinkCode.of('nobody waits').code
    await expect(app.approveLink(text.slice(1), yes)).rejects.toThrow(/has 26 letters and digits, and this has 25/)
    expect(await failure(app.approveLink(text))).toBe('INVALID_ARGUMENT')
    expect(await failure(app.approveLink(text, yes))).toBe('LINK_UNKNOWN')
    expect(await failure((await signedUp()).requestLink())).toBe('ALREADY_SIGNED_IN')
    const [phone, leaving] = [await opened({ relays }), new AbortController()]
    const { linked } = await phone.requestLink({ signal: leaving.signal })
    leaving.abort(new Error('left'))
    await expect(linked).rejects.toThrow('left')
    await relay.stop()
    expect(await failure((await phone.requestLink()).linked)).toBe('UNREACHABLE')
  })
})
