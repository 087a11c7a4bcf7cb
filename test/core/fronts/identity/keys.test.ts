import { copyFileSync, readFileSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { DocumentStore, FileKeystore, SqlitePersistence } from '../../../../adapters/platform/node/index.js'
import { actingAs, deviceOf, openStore, people, person, refused, scratchFolder, tick } from '../../../support/people.js'

/** A copy of someone's keys and log, as a thief would make. */
async function stolenFrom(victim) {
  const path = join(scratchFolder(), 'stolen.db')
  copyFileSync(`${victim.path}.keys`, `${path}.keys`)
  const thief = actingAs(openStore(path), victim.uid)
  await victim.leak(thief)
  return thief
}

const deviceKeyOf = async ({ store }) => (await store.identity.list())[0].signerId

describe('an identity', () => {
  it('starts with three keys, of which the phrase is stored nowhere', async () => {
    const alice = await person('Alice')
    const rows = await alice.store.identity.signers(alice.uid)
    expect(rows.map((row) => [row.role, row.removedAt])).toEqual([
      ['recovery', null],
      ['manager', null],
      ['device', null],
    ])
    expect(await alice.store.identity.list()).toEqual([{ uid: alice.uid, name: 'Alice', signerId: rows[2].signerId }])
    expect(alice.recoveryPhrase.split(' ')).toHaveLength(24)
    expect(statSync(`${alice.path}.keys`).mode & 0o777).toBe(0o600)
    await alice.store.close()
    for (const file of [alice.path, `${alice.path}.keys`])
      expect(readFileSync(file).includes(alice.recoveryPhrase)).toBe(false)
  })

  it('can be renamed by its own devices, but its signers cannot be edited', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    await alice.edit(alice.uid, { $set: { name: 'Alicia' } })
    await alice.leak(bob)
    expect(await bob.store.get(alice.uid)).toMatchObject({ name: 'Alicia' })
    await refused(bob.store.edit(bob.uid, { hash: alice.uid }, { $set: { name: 'x' } }))
    await refused(alice.store.edit(alice.uid, { hash: alice.uid }, { $set: { signers: [] } }))
    await refused(alice.store.edit(alice.uid, { hash: alice.uid }, { $delete: true }))
  })

  it('refuses a write for a uid whose key is not here', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    expect(await refused(alice.store.add('note', { uid: bob.uid }))).toMatchObject({ code: 'NO_KEY', field: 'uid' })
    await alice.store.close()
    rmSync(`${alice.path}.keys`)
    expect((await refused(openStore(alice.path).add('note', { uid: alice.uid }))).message).toMatch(/key file/)
  })
})

describe('rotating', () => {
  it('keeps the past, and voids what the old key signs afterwards with any date', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'member']])
    const old = await alice.post(hash, 'old')
    const thief = await stolenFrom(alice)
    await alice.store.identity.rotate(alice.uid)
    await alice.post(hash, 'new')
    const forged = await thief.post(hash, 'forged', { createdAt: 0 })
    await thief.leak(bob)
    expect(await bob.texts()).toContain('forged')
    await alice.serve(bob)
    expect(await bob.texts()).toEqual(['old', 'new'])
    expect([await bob.status(old), await bob.status(forged)]).toEqual(['valid', 'void'])
    const devices = (await bob.store.identity.signers(alice.uid)).filter((row) => row.role === 'device')
    expect(devices.map((row) => row.removedAt === null)).toEqual([false, true])
  })

  it('loses none of the writes that are made at the same moment', async () => {
    const alice = await person('Alice')
    const hash = await alice.start()
    const rotations = [1, 2, 3].map(() => alice.store.identity.rotate(alice.uid))
    await Promise.all([...Array.from({ length: 30 }, (_, i) => alice.post(hash, `m${i}`)), ...rotations])
    await alice.post(hash, 'last')
    expect(await alice.texts()).toHaveLength(31)
    expect(
      (await alice.store.identity.signers(alice.uid)).filter((row) => row.role === 'device' && !row.removedAt),
    ).toHaveLength(1)
  })

  it.each(['before the commit', 'after the commit', 'before the old key is destroyed'])(
    'leaves a device that can sign if it stops %s',
    async (point) => {
      const alice = await person('Alice')
      const hash = await alice.start()
      await alice.store.close()
      const storage = new SqlitePersistence(alice.path)
      const keystore = new FileKeystore(`${alice.path}.keys`)
      const commit = storage.commit.bind(storage)
      storage.commit = async (batch) => {
        if (point !== 'before the commit') await commit(batch)
        if (point === 'before the old key is destroyed') return true
        throw new Error('stopped')
      }
      keystore.remove = () => Promise.reject(new Error('stopped'))
      const dying = new DocumentStore({ storage, keystore, clock: tick })
      await expect(dying.identity.rotate(alice.uid)).rejects.toThrow('stopped')
      await dying.close()

      const again = actingAs(openStore(alice.path), alice.uid)
      expect(await again.status(await again.post(hash, 'alive'))).toBe('valid')
      expect(await again.status(hash)).toBe('valid')
    },
  )

  it('tells outsiders neither the spaces nor the changes that it vouches for', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const secret = await alice.start()
    const other = await alice.start()
    const last = await alice.post(other, 'last')
    await alice.start([[bob, 'member']])
    await alice.store.identity.rotate(alice.uid)
    const bundle = await alice.store.exportBundle({ for: bob.uid })
    expect([secret, other, last].map((hash) => bundle.includes(hash))).toEqual([false, false, false])
  })

  it("keeps a former member's copy whole, as unconfirmed", async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'member']])
    const seen = await alice.post(hash, 'seen')
    await alice.remove(hash, bob)
    await alice.post(hash, 'unseen')
    await alice.store.identity.rotate(alice.uid)
    expect(await alice.serve(bob)).toMatchObject({ rejected: 0 })
    expect([await bob.texts(), await bob.status(seen)]).toEqual([['seen'], 'unconfirmed'])
  })
})

describe('linking', () => {
  it('gives a device a key of its own, which may not change signers', async () => {
    const alice = await person('Alice')
    const hash = await alice.start()
    const phone = await deviceOf(alice)
    await alice.serve(phone)
    const message = await phone.post(hash, 'from the phone')
    await phone.serve(alice)
    expect(await alice.store.explain(message)).toMatchObject({
      status: 'valid',
      uid: alice.uid,
      signerId: phone.signerId,
    })
    await expect(phone.store.identity.rotate(alice.uid)).rejects.toMatchObject({ code: 'NO_MANAGER_KEY' })
    await (await deviceOf(alice, { manager: true })).store.identity.rotate(alice.uid)
  })

  it('takes codes as people paste them, and names what is wrong with others', async () => {
    const alice = await person('Alice')
    const [phone, other] = [openStore(), openStore()]
    const pasted = (code) => ` ${code.toLowerCase().replace(/.{40}/g, '$&\r\n')}\n`
    const request = await phone.identity.requestLink({ name: 'Téléphone' })
    await expect(alice.store.identity.approveLink(alice.uid, request.slice(0, -3))).rejects.toThrow(/cut short/)
    const grant = await alice.store.identity.approveLink(alice.uid, pasted(request))
    await expect(phone.identity.acceptLink(request)).rejects.toThrow(/not a link grant/)
    await expect(other.identity.acceptLink(grant)).rejects.toThrow(/another device/)
    expect(await phone.identity.acceptLink(pasted(grant))).toMatchObject({ uid: alice.uid })
  })
})

describe('revoking', () => {
  async function withPhone(options) {
    const alice = await person('Alice')
    const hash = await alice.start()
    const phone = await deviceOf(alice, options)
    await alice.serve(phone)
    return { alice, hash, phone }
  }

  it('keeps what was held, voids the rest, and tells the device why it cannot write', async () => {
    const { alice, hash, phone } = await withPhone({ manager: true })
    await phone.post(hash, 'synced')
    await phone.serve(alice)
    await phone.post(hash, 'unseen')
    const revocation = await alice.store.identity.revoke(alice.uid, phone.signerId)
    expect(revocation).toMatchObject({ signerIds: [phone.signerId, expect.anything()], spaces: [{ hash, changes: 1 }] })
    await alice.serve(phone)
    expect(await phone.texts()).toEqual(['synced'])
    expect(phone.voids).toMatchObject([
      { content: { text: 'unseen' }, reason: expect.stringMatching(/key was removed/) },
    ])
    expect(await refused(phone.store.add('message', { uid: alice.uid, parent: hash }))).toMatchObject({
      code: 'KEY_REVOKED',
    })
    await expect(phone.store.identity.rotate(alice.uid)).rejects.toMatchObject({ code: 'KEY_REVOKED' })
    expect(await phone.store.identity.list()).toEqual([])
  })

  it('needs force when nothing of the key is held', async () => {
    const { alice, phone } = await withPhone()
    await expect(alice.store.identity.revoke(alice.uid, phone.signerId)).rejects.toMatchObject({
      code: 'NOTHING_TO_VOUCH_FOR',
    })
    expect(await alice.store.identity.revoke(alice.uid, phone.signerId, { force: true })).toMatchObject({ spaces: [] })
  })

  it.each(['change', 'time'])('with keepUntil a %s, drops what follows, even if it is backdated', async (kind) => {
    const { alice, hash, phone } = await withPhone()
    const good = await phone.post(hash, 'good')
    const time = tick()
    await phone.post(hash, 'stolen')
    await phone.post(hash, 'backdated', { createdAt: 0 })
    await phone.serve(alice)
    await alice.post(hash, 'reply')
    await alice.store.identity.revoke(alice.uid, phone.signerId, { keepUntil: kind === 'time' ? new Date(time) : good })
    expect(await alice.texts()).toEqual(['good', 'reply'])
  })

  it('can be followed by adopting honest work that it had not seen', async () => {
    const { alice, hash, phone } = await withPhone()
    await phone.post(hash, 'one')
    const two = await phone.post(hash, 'two')
    await phone.post(hash, 'three')
    await alice.store.identity.revoke(alice.uid, phone.signerId, { force: true })
    await phone.leak(alice)
    expect(await alice.texts()).toEqual([])
    await alice.store.identity.adopt(alice.uid, [two])
    const [newcomer] = await people('Carol')
    await alice.leak(newcomer)
    expect([await alice.texts(), await newcomer.texts()]).toEqual([
      ['one', 'two'],
      ['one', 'two'],
    ])
  })

  it("cannot erase an ex-admin's past, or whom they admitted", async () => {
    const [alice, admin, carol] = await people('Alice', 'Admin', 'Carol')
    const hash = await alice.start([[admin, 'admin']])
    await alice.serve(admin)
    const admission = await admin.admit(hash, carol)
    await admin.serve(alice)
    await alice.remove(hash, admin)
    await admin.store.identity.revoke(admin.uid, await deviceKeyOf(admin), { keepUntil: 0 })
    await admin.leak(alice)
    expect(await alice.status(admission)).toBe('disowned')
    await alice.admit(hash, admin)
    await alice.serve(carol)
    expect((await carol.store.get(hash)).members.map((member) => member.userId)).toContainEqual(carol.uid)
  })
})

describe('recovering', () => {
  it('wins against a thief who holds the manager key', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'member']])
    await alice.post(hash, 'mine')
    await alice.serve(bob)
    const stolenKey = await deviceKeyOf(alice)
    const fresh = actingAs(openStore(), alice.uid)
    await expect(fresh.store.identity.recover(alice.uid, alice.recoveryPhrase)).rejects.toMatchObject({
      code: 'UNKNOWN_IDENTITY',
    })
    await bob.serve(fresh)
    await expect(fresh.store.identity.recover(alice.uid, bob.recoveryPhrase)).rejects.toMatchObject({
      code: 'INVALID_PHRASE',
    })
    await fresh.store.identity.recover(alice.uid, `  ${alice.recoveryPhrase.toUpperCase().replaceAll(' ', '\n')}`)
    await fresh.store.identity.revoke(alice.uid, stolenKey, { recoveryPhrase: alice.recoveryPhrase })
    await fresh.post(hash, 'back')

    await alice.store.identity.rotate(alice.uid)
    await alice.post(hash, 'thief')
    await alice.serve(bob)
    await fresh.serve(bob)
    expect(await bob.texts()).toEqual(['mine', 'back'])
  })
})
