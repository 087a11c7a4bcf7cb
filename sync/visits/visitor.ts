// A peer's calls that go by visits: invitations, finding an identity by its phrase, and linking a device by a code.

import type * as Work from '../../core/fronts/store/work.js'
import type { Bytes } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import type { Identities } from '../../core/fronts/identity/identities.js'
import { loadLater } from '../../core/fronts/later.js'
import type { InvitationPreview } from '../../core/ports/replica.js'
import type { IdInput } from '../../core/values/ids.js'
import type { Errand } from './errands.js'

export interface Abortable {
  signal?: AbortSignal
}

export interface PendingLink<T = { uid: Bytes; signerId: Bytes }> {
  /** To show on this device, and to type or scan on one that is signed in. */
  code: string
  /** Resolves once this device can sign. It rejects with `UNREACHABLE`, or with `TIMED_OUT` after ten minutes. */
  linked: Promise<T>
}

export interface Approval extends Abortable {
  /** Ask the person. Only `true` links the device. Its name is whatever it says, so show that as plain text. */
  confirm(device: { name: string }): boolean | Promise<boolean>
  /** Let the new device add and remove keys too. */
  manager?: boolean
  /** For a device that holds no manager key. */
  recoveryPhrase?: string
}

/** What linking needs of a peer's options. */
export interface Linker {
  store: { identity?: Pick<Identities, 'requestLink' | 'approveLink' | 'acceptLink'> }
  uid?: IdInput
}

export type VisitorCall = 'preview' | 'join' | 'findIdentity' | 'requestLink' | 'approveLink'

const LINK_MS = 600_000

export abstract class Visitor {
  constructor(private readonly linker: Linker | undefined) {}

  /** @internal */
  abstract errand(errand: Errand, signal: AbortSignal | undefined): Promise<unknown>

  /** What an invitation is to, from its signed changes. It joins and stores nothing, and needs no `uid`. */
  preview(code: string, options?: Abortable): Promise<InvitationPreview> {
    return this.send('preview', code, options)
  }

  /** Gives the root's hash, once a relay or a member has the join and the root can be read. */
  join(code: string, options?: Abortable): Promise<Bytes> {
    return this.send('join', code, options)
  }

  /** Fetches the log of the identity that a phrase recovers, and gives its uid, for `identity.recover`. */
  findIdentity(recoveryPhrase: string, options?: Abortable): Promise<Bytes> {
    return this.send('findIdentity', recoveryPhrase, options)
  }

  /** On a new device, whose peer has no `uid`: makes its keys, and waits at its relays to be approved. */
  async requestLink({ name, signal }: Abortable & { name?: string } = {}): Promise<PendingLink> {
    signal?.throwIfAborted()
    const { identity } = this
    const { LinkCode } = await loadLater<typeof Work>()
    const { code, letter } = LinkCode.of(await identity.requestLink({ name }))
    const ending = new AbortController()
    const abort = (): void => ending.abort(signal!.reason)
    const late = new VarveError('TIMED_OUT', 'nobody approved this device for ten minutes: ask for a new code')
    const timer = setTimeout(() => ending.abort(late), LINK_MS)
    if (signal?.aborted) abort()
    signal?.addEventListener('abort', abort)
    const linked = this.errand({ kind: 'awaitGrant', secret: code.text, letter }, ending.signal)
      .finally(() => {
        clearTimeout(timer)
        signal?.removeEventListener('abort', abort)
      })
      .then((grant) => identity.acceptLink(grant as string))
    // An app that has left that screen need not listen.
    linked.catch(() => {})
    return { code: code.text, linked }
  }

  /** On a device that is signed in: fetches the request behind a code, and asks `confirm`. Gives whether it linked. */
  async approveLink(code: string, options: Approval): Promise<boolean> {
    if (typeof options?.confirm !== 'function')
      throw new VarveError('INVALID_ARGUMENT', 'approveLink needs "confirm", a function that asks the person')
    const { identity } = this
    const { decodeRequest } = await loadLater<typeof Work>()
    const request = await this.send<string>('collectRequest', code, options)
    if ((await options.confirm({ name: decodeRequest(request).name })) !== true) return false
    options.signal?.throwIfAborted()
    await identity.approveLink(this.linker!.uid!, request, options)
    await this.send('answerRequest', code, options)
    return true
  }

  private get identity(): NonNullable<Linker['store']['identity']> {
    const identity = this.linker?.store.identity
    if (identity) return identity
    throw new VarveError('INVALID_ARGUMENT', 'linking needs a peer whose "store" is a DocumentStore')
  }

  private send<T>(kind: Exclude<Errand['kind'], 'awaitGrant'>, secret: unknown, options?: Abortable): Promise<T> {
    return this.errand({ kind, secret: typeof secret === 'string' ? secret : '' }, options?.signal) as Promise<T>
  }
}
