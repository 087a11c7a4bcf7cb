// Who uses the app on this device: the first identity that its keys can sign for.

import { idToHex, toHex } from '../../crypto/bytes.js'
import { messageOf, refuse } from '../../core/errors.js'
import { IDENTITY_TYPE } from '../../core/format/changes/operation.js'
import type { DocumentStore } from '../../core/fronts/store/document-store.js'
import { forgetMemory, isWiping } from '../../core/fronts/store/wiped.js'
import { standingOf } from '../../core/state/keys/keys.js'
import { News } from '../../core/state/spaces/news.js'
import { openSpace } from '../../core/state/spaces/space.js'

export interface Me {
  uid: string
  name: string
}

export class User {
  /** The same object for as long as nothing in it changes. */
  me: Me | null = null
  /** Who was signed in, if another device has revoked this one. Their data is still here. */
  revoked: Me | null = null
  readonly listeners = new Set<(me: Me | null) => unknown>()

  private reading: Promise<unknown> = Promise.resolve()

  constructor(private readonly store: DocumentStore) {
    const { engine } = store.internals
    engine.observe({
      prepare: (report) => () => {
        if (report && !report.types.includes(IDENTITY_TYPE)) return
        this.read().catch((error: unknown) => {
          if (!engine.isClosed) engine.warn({ code: 'WATCH_FAILED', message: messageOf(error), type: IDENTITY_TYPE })
        })
      },
    })
    for (const name of ['create', 'acceptLink', 'recover'] as const) this.follow(name)
  }

  /** One at a time, so that an older answer never replaces a newer. */
  read(): Promise<Me | null> {
    const done = this.reading.then(async () => {
      const [first] = await this.store.identity.list()
      const me = first ? { uid: toHex(first.uid), name: first.name } : null
      if (!me) forgetMemory(this.store.internals.engine)
      const revoked = me ? null : await this.readRevoked()
      const wasRevoked = this.revoked?.uid
      if (revoked?.uid !== wasRevoked) this.revoked = revoked
      if (me?.uid === this.me?.uid && me?.name === this.me?.name && revoked?.uid === wasRevoked) return this.me
      this.me = me
      for (const listener of [...this.listeners]) listener(me)
      return me
    })
    this.reading = done.catch(() => {})
    return done
  }

  get uid(): string {
    return this.me?.uid ?? refuse('NOT_SIGNED_IN', 'nobody is signed in on this device: call signUp, or link it')
  }

  private async readRevoked(): Promise<Me | null> {
    const { store } = this
    const { engine } = store.internals
    if (await isWiping(store.internals)) return null
    for (const { uid, publicKey, role } of await engine.keystore.list()) {
      if (!uid || role !== 'device') continue
      const standing = await engine.read(async (transaction) =>
        standingOf(await openSpace(transaction, uid), publicKey),
      )
      if (standing !== 'removed') continue
      const identity = await store.get<{ name: string }>(idToHex(uid))
      if (identity) return { uid: idToHex(uid), name: identity.name }
    }
    return null
  }

  /** Has a call that gives this device keys end with `me` set, here and in other tabs. A keystore tells nobody itself. */
  private follow(name: 'create' | 'acceptLink' | 'recover'): void {
    const { identity, internals } = this.store
    const call = identity[name].bind(identity) as (...parameters: unknown[]) => Promise<never>
    identity[name] = async (...parameters: unknown[]) => {
      const result = await call(...parameters)
      await internals.engine.write(async (transaction) => {
        transaction.part(News).types.add(IDENTITY_TYPE)
        transaction.mutations++
      })
      await this.read()
      return result
    }
  }
}
