// `store.invitations`: letting people in by a code, without knowing who they are.

import { keyToBytes, type Bytes, type Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import type { Change } from '../../format/changes/change.js'
import { InvitationKeys } from '../../format/changes/invitation-keys.js'
import { MAX_LABEL_BYTES, SECRET_BYTES } from '../../format/changes/invitation-terms.js'
import type { Pen } from '../../road/author/authoring.js'
import { penOf } from '../../road/seal/healing.js'
import { finishedInvitations, signJoin, writeClose, writeInvite } from '../../road/seal/inviting.js'
import type { Authority } from '../../rules/access/authority.js'
import { rosterOf } from '../../rules/access/roster.js'
import type { InvitationState } from '../../state/audience/invitations.js'
import { rootAuthority } from '../../state/audience/stored-authority.js'
import { Engine } from '../../state/engine.js'
import { deviceSigner, ownUids } from '../../state/keys/device-keys.js'
import { findInvitation, stateNow } from '../../state/keys/open-invitations.js'
import { spacesSignedBy, type Signing } from '../../state/keys/writers.js'
import { openSpace, Space, spaceHolding } from '../../state/spaces/space.js'
import { PREFIX, prefixEnd } from '../../state/transactions/record-keys.js'
import { Transaction } from '../../state/transactions/transaction.js'
import { clip } from '../../values/clip.js'
import { parseId, shortId, type IdInput } from '../../values/ids.js'
import { isoTime, parseTime, type TimeInput } from '../../values/time.js'
import { own, type Fields } from '../../values/value.js'
import { requireDocument } from '../../views/render/lookup.js'

export interface InviteOptions {
  /** The guest's role: the lowest, unless given. */
  role?: string
  /** How many may join by it: one, unless given. */
  uses?: number
  /** Seven days from now, unless given. */
  expires?: TimeInput
  /** What the holder of the code is shown before joining: the root's `name` or `title`, unless given. */
  label?: string
}

export interface InvitationRow {
  id: Bytes
  inviter: Bytes
  role: string | undefined
  uses: number
  expires: number
  /** Who has joined by it. */
  guests: Bytes[]
  /** `ended`: the device key that made it was rotated or revoked. */
  state: Exclude<InvitationState, 'void'>
}

const WEEK_MS = 7 * 86_400_000
const SYNCED_CLOSE_MS = 3_600_000

async function rootOf(transaction: Transaction, hash: Id): Promise<{ space: Space; root: Authority; content: Fields }> {
  const { space, state } = await requireDocument(transaction, hash, 'hash')
  if (space.format === 1)
    refuse('NEEDS_FORMAT_2', 'an invitation needs a space of format 2: make one in a store with { format: 2 }')
  if (hash !== space.id)
    refuse('INVALID_ARGUMENT', 'an invitation is to the root of a space, and this is a child', 'hash')
  return { space, root: (await rootAuthority(space))!, content: state.frame.content }
}

/** Every call throws a `VarveError` on failure. */
export class Invitations {
  private closedAt = -Infinity

  /** @internal */
  constructor(private readonly engine: Engine) {}

  /** It works offline. The code is stored nowhere: whoever has it can read the space and join, while it is open. */
  async create(uid: IdInput, hash: IdInput, options: InviteOptions = {}): Promise<{ id: Bytes; code: string }> {
    const { engine } = this
    const [who, id] = [parseId(uid, 'uid'), parseId(hash, 'hash')]
    const { uses = 1, role, label } = options ?? {}
    const expires = options?.expires === undefined ? engine.now() + WEEK_MS : parseTime(options.expires, 'expires')
    if (!Number.isInteger(uses) || uses < 1 || uses >= 2 ** 32)
      refuse('INVALID_ARGUMENT', '"uses" must be a whole number, 1 or more', 'uses')
    if (expires <= engine.now())
      refuse('INVALID_ARGUMENT', `"expires" is a time, and ${isoTime(expires)} has passed`, 'expires')
    if (typeof (role ?? '') !== 'string') refuse('INVALID_ARGUMENT', '"role" must be text', 'role')
    if (
      label !== undefined &&
      (typeof label !== 'string' || new TextEncoder().encode(label).length > MAX_LABEL_BYTES)
    ) {
      refuse('INVALID_ARGUMENT', `"label" must be text of at most ${MAX_LABEL_BYTES} bytes`, 'label')
    }
    const keys = new InvitationKeys(id, engine.random(SECRET_BYTES))
    const invite = await engine.write(async (transaction) => {
      const { space, root, content } = await rootOf(transaction, id)
      const name = [own(content, 'name'), own(content, 'title')].find((each) => typeof each === 'string') ?? ''
      const lowest = root.membership?.roleField === undefined ? undefined : root.membership.roleHierarchy.at(-1)
      const terms = { role: role ?? lowest, uses, expires, label: label ?? clip(name, MAX_LABEL_BYTES / 4) }
      return writeInvite(space, await this.pen(transaction, who), keys, terms)
    })
    return { id: keyToBytes(invite), code: keys.code }
  }

  /** A root's invitations that count, oldest first. */
  async list(hash: IdInput): Promise<InvitationRow[]> {
    const id = parseId(hash, 'hash')
    return this.engine.read(async (transaction) => {
      const { space, root } = await rootOf(transaction, id)
      const rows = (root.invitations ?? []).map(async (invitation) => {
        const { id, inviter, role, uses, expires, guests } = invitation
        const state = (await stateNow(space, invitation)) as InvitationRow['state']
        return {
          id: keyToBytes(id),
          inviter: keyToBytes(inviter),
          role,
          uses,
          expires,
          guests: guests.map(keyToBytes),
          state,
        }
      })
      return Promise.all(rows)
    })
  }

  /** Closes an invitation, and so voids the joins by it that this device has not seen. Gives the change's hash. */
  async close(uid: IdInput, invitation: IdInput): Promise<Bytes> {
    const [who, id] = [parseId(uid, 'uid'), parseId(invitation, 'the invitation')]
    const change = await this.engine.write(async (transaction) => {
      const space = await spaceHolding(transaction, id)
      if (space?.format !== 2) refuse('NOT_FOUND', `no invitation has the id ${shortId(id)}`)
      return writeClose(space, await this.pen(transaction, who), [id], false)
    })
    return keyToBytes(change)
  }

  /**
   * Signs a uid's join, once the space has been pulled, and stores nothing but the uid's sealing keys. `undefined` for
   * one who is a member already.
   *
   * @internal
   */
  async signJoin(uid: Id, keys: InvitationKeys): Promise<Change | undefined> {
    return this.engine.write(async (transaction) => {
      const space = await openSpace(transaction, keys.space)
      const root = space.record && (await rootAuthority(space))
      if (root && rosterOf(root).seats.get(uid)?.member) return undefined
      const found = await findInvitation(space, keys.signer.publicKey)
      if (!found) refuse('INVITATION_UNKNOWN', 'this invitation has not come here: its inviter must sync first')
      if (!found.invitation) refuse('INVITATION_CLOSED', 'this invitation does not count: ask for a new one')
      return signJoin(space, await this.pen(transaction, uid), keys, found.invitation)
    })
  }

  /**
   * Closes the invitations that expired long ago. Call it once synced; it looks once an hour. Gives whether it wrote.
   *
   * @internal
   */
  async closeExpired(): Promise<boolean> {
    const { engine } = this
    const listed = await engine.storage.scanRecords({
      from: PREFIX.invitation,
      to: prefixEnd(PREFIX.invitation),
      limit: 1,
    })
    if (listed.length === 0 || engine.now() - this.closedAt < SYNCED_CLOSE_MS) return false
    this.closedAt = engine.now()
    const spaces = new Set((await engine.glance().scan(PREFIX.invitation)).map(([key]) => key.slice(0, 32) as Id))
    const closing = [...spaces].map((id) =>
      engine.write(async (transaction) => {
        const space = await openSpace(transaction, id)
        for (const uid of await ownUids(transaction)) {
          const finished = await finishedInvitations(space, uid, true)
          const pen = finished.length > 0 && (await penOf(engine, await openSpace(transaction, uid)))
          if (pen) return writeClose(space, pen, finished, true)
        }
      }),
    )
    return (await Promise.all(closing)).some(Boolean)
  }

  private async pen(transaction: Transaction, uid: Id): Promise<Pen> {
    const { engine } = this
    return { engine, uid, signer: await deviceSigner(transaction, engine.keystore, uid), time: engine.now() }
  }
}

/** Warns of the open invitations that end with a device key. */
export async function warnOfEnding(transaction: Transaction, signing: Signing): Promise<() => void> {
  let count = 0
  for (const space of await spacesSignedBy(transaction, signing)) {
    const invitations = (space.format === 2 && (await rootAuthority(space))?.invitations) || []
    for (const each of invitations)
      if (each.signer === signing.signer && (await stateNow(space, each)) === 'open') count++
  }
  const message = `${count} open ${count === 1 ? 'invitation' : 'invitations'} ended with this device's key: invite those people again`
  return () => count > 0 && transaction.environment.warn({ code: 'INVITATIONS_ENDED', message })
}
