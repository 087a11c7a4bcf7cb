// `store.identity`: the life of an identity's keys.

import { keyToBytes, toId, type Bytes, type Id } from '../../../crypto/bytes.js'
import { newPhrase } from '../../../crypto/phrase.js'
import { messageOf, Refusal, refuse } from '../../errors.js'
import { markerEntry } from '../../format/changes/cuts.js'
import { decodeGrant, decodeRequest, encodeGrant, encodeRequest } from '../../format/changes/link-codes.js'
import {
  IDENTITY_TYPE,
  MAX_NAME_BYTES,
  signerIdOf,
  type CutEntry,
  type SignerItem,
  type SignerRole,
} from '../../format/changes/operation.js'
import { textOf } from '../../format/shapes/foreign.js'
import type { StoredKey } from '../../ports/keystore.js'
import type { Replica } from '../../ports/replica.js'
import { writeGenesis } from '../../road/author/authoring.js'
import { announce } from '../../road/seal/identity-keys.js'
import { settle } from '../../road/settle/settle.js'
import type { Held } from '../../rules/order/placement.js'
import { currentSigners, roleOfKey } from '../../rules/verdicts/signers.js'
import type { Engine } from '../../state/engine.js'
import { identityRing } from '../../state/keyring/identities.js'
import { heldSigner, ownUids } from '../../state/keys/device-keys.js'
import { requireIdentity } from '../../state/keys/held-identity.js'
import { standingOf } from '../../state/keys/keys.js'
import { vouchFor, type Vouching } from '../../state/keys/vouching.js'
import { requireChange } from '../../state/spaces/held-change.js'
import { openSpace, type Space } from '../../state/spaces/space.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { parseId, shortId, type IdInput } from '../../values/ids.js'
import { normalizeValue } from '../../values/normalize.js'
import { warnOfEnding } from './invitations.js'
import { listIdentities } from './listing.js'
import {
  changeSigners,
  manage,
  phraseSigner,
  planCut,
  renewKeyring,
  reviewAsOwn,
  signerItem,
  type Recovery,
} from './managing.js'
import { planRevocation, type Revocation, type RevokeOptions } from './revoking.js'

/** A row of `identity_signers`. */
export interface SignerRow {
  docHash: Bytes
  signerId: Bytes
  pubkey: Bytes
  role: SignerRole
  /** The name of the device that holds it. */
  name: string
  /** The same for the keys that one device holds or held. */
  device: Bytes
  addedAt: number
  addedBy: Bytes
  removedAt: number | null
  removedBy: Bytes | null
}

function nameArgument(name: unknown, what: string): string {
  try {
    return normalizeValue(textOf(name, MAX_NAME_BYTES, what), what) as string
  } catch (error) {
    return refuse('INVALID_ARGUMENT', messageOf(error))
  }
}

function recoverySigner(phrase: string | undefined): Recovery | undefined {
  return phrase === undefined ? undefined : phraseSigner(phrase)
}

/** A device key's cut speaks for every space, those of format 2 included. */
function entriesOf(signer: Id, plan: readonly [Space, Vouching | undefined][]): CutEntry[] {
  return [markerEntry(signer), ...plan.flatMap(([, vouching]) => (vouching ? [vouching.entry] : []))]
}

/** Every call throws a `VarveError` on failure. */
export class Identities {
  /** @internal */
  constructor(
    private readonly engine: Engine,
    private readonly replica: Replica,
    private readonly signerRows: (uid: Uint8Array) => Promise<unknown[]>,
  ) {}

  /** Makes an identity, with a manager key and a device key here. Show the phrase once: it is stored nowhere. */
  async create(options: { name?: string; deviceName?: string } = {}): Promise<{ uid: Bytes; recoveryPhrase: string }> {
    const { engine } = this
    const name = nameArgument(options.name ?? '', 'the name')
    const deviceName = nameArgument(options.deviceName ?? 'first device', "the device's name")
    const recoveryPhrase = newPhrase(engine.random(32))
    const recovery = phraseSigner(recoveryPhrase)
    await engine.storage.ready()
    const uid = await this.withNewKeys(['manager', 'device'], undefined, deviceName, async (transaction, items) => {
      const signers = [signerItem(recovery.publicKey, 'recovery', 'recovery phrase', engine.random(16)), ...items]
      const pen = { engine, uid: undefined, signer: recovery, time: engine.now() }
      const space = await writeGenesis(transaction, pen, {
        kind: 'create',
        type: IDENTITY_TYPE,
        content: { name, signers },
      })
      await settle(space)
      for (const { pubkey } of items) await engine.keystore.assign(toId(pubkey), space.id)
      ;(await ownUids(transaction)).add(space.id)
      await renewKeyring(engine, { space, pen: { ...pen, uid: space.id } })
      transaction.commit.durable = true
      return space.id
    })
    return { uid: keyToBytes(uid), recoveryPhrase }
  }

  /** The identities that this device can sign for. */
  async list(): Promise<{ uid: Bytes; name: string; signerId: Bytes }[]> {
    return listIdentities(this.engine)
  }

  /** Every key that an identity has or had, oldest first. */
  async signers(uid: IdInput): Promise<SignerRow[]> {
    return (await this.signerRows(keyToBytes(parseId(uid, 'uid')))) as SignerRow[]
  }

  /** Replaces this device's key, and vouches for all that it signed and is held here. Needs a manager key here. */
  async rotate(uid: IdInput): Promise<{ signerId: Bytes }> {
    const { engine } = this
    const id = parseId(uid, 'uid')
    const { signerId, old, warn, keepSealer } = await this.withNewKeys(
      ['device'],
      id,
      '',
      async (transaction, [fresh]) => {
        const identity = await manage(engine, transaction, id, undefined)
        const old = (await heldSigner(engine.keystore, identity.authority, 'device'))?.publicKey
        const sibling = old ?? identity.pen.signer.publicKey
        const { name, device } = currentSigners(identity.authority).find((item) => toId(item.pubkey) === sibling)!
        const add = [{ ...fresh!, name, device }]
        const cut = old && {
          signer: old,
          entries: entriesOf(old, await planCut(transaction, { author: id, signer: old }, undefined)),
        }
        const warn = old && (await warnOfEnding(transaction, { author: id, signer: old }))
        await changeSigners(identity, cut ? { add, remove: [cut.signer], cut } : { add })
        await renewKeyring(engine, identity)
        return {
          signerId: signerIdOf(toId(fresh!.pubkey)),
          old,
          warn,
          keepSealer: (await identityRing(await openSpace(transaction, id))).isStarted,
        }
      },
    )
    // The new key was stored before the commit and the old one goes after it, so a crash leaves one that counts.
    // Its sealing key stays for what others wrap to it meanwhile.
    if (old) await engine.keystore.remove(old, { keepSealer })
    warn?.()
    return { signerId }
  }

  /**
   * Before this device is wiped: removes its device key, vouches for all that it signed, and mints for the devices that
   * remain and the phrase. Sync afterwards. It gives `false`, and does nothing, on a device with no manager key.
   */
  async retire(uid: IdInput): Promise<boolean> {
    const { engine } = this
    const id = parseId(uid, 'uid')
    const warn = await engine.write(async (transaction) => {
      const { authority } = await requireIdentity(transaction, id)
      const signer = (await heldSigner(engine.keystore, authority, 'device'))?.publicKey
      if (!signer || !(await heldSigner(engine.keystore, authority, 'manager'))) return undefined
      const identity = await manage(engine, transaction, id, undefined)
      const signing = { author: id, signer }
      const warn = await warnOfEnding(transaction, signing)
      await changeSigners(identity, {
        remove: [signer],
        cut: { signer, entries: entriesOf(signer, await planCut(transaction, signing, undefined)) },
      })
      await renewKeyring(engine, identity, { last: true })
      return warn
    })
    warn?.()
    return warn !== undefined
  }

  /** On a new device: makes its keys, and gives the text to show to a device with a manager key. */
  async requestLink(options: { name?: string } = {}): Promise<string> {
    const name = nameArgument(options.name ?? 'linked device', "the device's name")
    const { keystore } = this.engine
    const managerKey = await keystore.generate('manager', undefined)
    const deviceKey = await keystore.generate('device', undefined)
    return encodeRequest({ name, managerKey, deviceKey, announced: await announce(keystore, deviceKey) })
  }

  /** Adds the device that made a request, with `manager` as a manager too. Gives the text for its `acceptLink`. */
  async approveLink(
    uid: IdInput,
    request: string,
    options: { manager?: boolean; recoveryPhrase?: string } = {},
  ): Promise<string> {
    const { engine } = this
    const id = parseId(uid, 'uid')
    const asked = decodeRequest(request)
    const recovery = recoverySigner(options.recoveryPhrase)
    const length = await engine.write(async (transaction) => {
      const identity = await manage(engine, transaction, id, recovery)
      // Approving a request again gives the grant again, and may still make the device a manager.
      const known = currentSigners(identity.authority).find((item) => toId(item.pubkey) === asked.deviceKey)
      const device = known?.device ?? engine.random(16)
      const add = [signerItem(asked.deviceKey, 'device', asked.name, device)]
      if (options.manager) add.unshift(signerItem(asked.managerKey, 'manager', asked.name, device))
      const fresh = add.filter((item) => !roleOfKey(identity.authority, toId(item.pubkey)))
      if (fresh.length > 0) await changeSigners(identity, { add: fresh })
      await renewKeyring(engine, identity, { recovery, announced: asked.announced })
      return identity.space.length
    })
    return encodeGrant(asked, await this.replica.log(id, 0, length))
  }

  /** On the new device: takes the grant, after which it can sign for the identity. */
  async acceptLink(grant: string): Promise<{ uid: Bytes; signerId: Bytes }> {
    const { keystore } = this.engine
    const { uid, log, deviceKey, managerKey } = decodeGrant(grant)
    const held = (await keystore.list())
      .filter((key) => key.uid === undefined || key.uid === uid)
      .map((key) => key.publicKey)
    if (!held.includes(deviceKey)) refuse('INVALID_LINK', 'this grant answers the request of another device')
    await this.replica.intake({ from: 'carrier' }).offer(log)
    if ((await this.replica.keyStanding(uid, deviceKey)) !== 'current') {
      refuse(
        'INVALID_LINK',
        `this grant does not make this device's key a current key of ${shortId(uid)}: ask for a new one`,
      )
    }
    for (const key of [managerKey, deviceKey]) if (held.includes(key)) await keystore.assign(key, uid)
    await this.engine.write((transaction) => reviewAsOwn(transaction, uid))
    await this.replica.healed({ now: true })
    return { uid: keyToBytes(uid), signerId: signerIdOf(deviceKey) }
  }

  /** What `revoke` would do now, without doing it. */
  async previewRevoke(
    uid: IdInput,
    signerId: IdInput,
    options: Pick<RevokeOptions, 'keepUntil'> = {},
  ): Promise<Revocation> {
    const id = parseId(uid, 'uid')
    return this.engine.read(async (transaction) => {
      return (await planRevocation(await requireIdentity(transaction, id), signerId, options, undefined)).revocation
    })
  }

  /**
   * Removes a key, and with a device key that device's manager key too. It vouches for what this device holds, so sync
   * first: anything else that the key signed stops counting.
   */
  async revoke(uid: IdInput, signerId: IdInput, options: RevokeOptions = {}): Promise<Revocation> {
    const id = parseId(uid, 'uid')
    const recovery = recoverySigner(options.recoveryPhrase)
    return this.engine.write(async (transaction) => {
      const identity = await manage(this.engine, transaction, id, recovery)
      const { key, remove, plan, revocation } = await planRevocation(
        identity,
        signerId,
        options,
        identity.pen.signer.publicKey,
      )
      if (key.role === 'device' && plan.length === 0 && !options.force) {
        const next = 'sync first, or pass force to void all that it signed'
        refuse(
          'NOTHING_TO_VOUCH_FOR',
          `this device holds nothing that the key ${shortId(toId(key.signerId))} signed: ${next}`,
        )
      }
      const signer = toId(key.pubkey)
      await changeSigners(identity, {
        remove,
        cut: { signer, entries: key.role === 'device' ? entriesOf(signer, plan) : [] },
      })
      await renewKeyring(this.engine, identity, { recovery })
      return revocation
    })
  }

  /** Vouches for held changes of this identity's removed keys, and for what those keys signed in their past. */
  async adopt(
    uid: IdInput,
    changeHashes: readonly IdInput[],
    options: { recoveryPhrase?: string } = {},
  ): Promise<void> {
    const id = parseId(uid, 'uid')
    if (!Array.isArray(changeHashes)) refuse('INVALID_ARGUMENT', 'adopt takes an array of change hashes')
    const ids = changeHashes.map((hash) => parseId(hash, 'a change hash'))
    const recovery = recoverySigner(options.recoveryPhrase)
    await this.engine.write(async (transaction) => {
      const identity = await manage(this.engine, transaction, id, recovery)
      const bySigner = new Map<Id, Map<Space, Held[]>>()
      for (const hash of ids) {
        const { space, change } = await requireChange(transaction, hash)
        const standing = change.author === id && !space.isIdentity && (await standingOf(identity.space, change.signer))
        if (standing === 'current') continue
        if (standing !== 'removed')
          refuse('FORBIDDEN', `no device key of ${shortId(id)} signed the change ${shortId(hash)}`)
        const spaces = bySigner.get(change.signer) ?? new Map<Space, Held[]>()
        bySigner.set(change.signer, spaces.set(space, [...(spaces.get(space) ?? []), change]))
      }
      for (const [signer, spaces] of bySigner) {
        const entries: CutEntry[] = []
        for (const [space, through] of spaces)
          entries.push((await vouchFor(space, { author: id, signer }, { through }))!.entry)
        await changeSigners(identity, { cut: { signer, entries } })
      }
    })
  }

  /** Gives this device a new manager key and device key. The identity's log must be held. It revokes nothing. */
  async recover(uid: IdInput, recoveryPhrase: string, options: { name?: string } = {}): Promise<{ signerId: Bytes }> {
    const id = parseId(uid, 'uid')
    const name = nameArgument(options.name ?? 'recovered device', "the device's name")
    const recovery = phraseSigner(recoveryPhrase)
    const made = await this.withNewKeys(['manager', 'device'], id, name, async (transaction, add) => {
      const identity = await manage(this.engine, transaction, id, recovery)
      await changeSigners(identity, { add })
      await reviewAsOwn(transaction, id)
      await renewKeyring(this.engine, identity, { recovery })
      return { signerId: signerIdOf(toId(add[1]!.pubkey)) }
    })
    await this.replica.healed({ now: true })
    return made
  }

  /** Stores new keys, and only then writes what names them. They go again only if that was refused for certain. */
  private async withNewKeys<T>(
    roles: StoredKey['role'][],
    uid: Id | undefined,
    name: string,
    work: (transaction: Transaction, items: SignerItem[]) => Promise<T>,
  ): Promise<T> {
    const { keystore, random } = this.engine
    const device = random(16)
    const items: SignerItem[] = []
    for (const role of roles) items.push(signerItem(await keystore.generate(role, uid), role, name, device))
    try {
      return await this.engine.write((transaction) => work(transaction, items))
    } catch (error) {
      if (error instanceof Refusal) for (const { pubkey } of items) await keystore.remove(toId(pubkey))
      throw error
    }
  }
}
