// Inviting by a code, and joining by one.

import { toHex } from '../../crypto/bytes.js'
import type { InvitationRow, InviteOptions } from '../../core/fronts/identity/invitations.js'
import { rootAuthority } from '../../core/state/audience/stored-authority.js'
import { openSpace } from '../../core/state/spaces/space.js'
import { parseId } from '../../core/values/ids.js'
import type { Abortable } from '../../sync/visits/visitor.js'
import type { Context } from './context.js'
import { idsToHex } from './ids.js'
import { checkGranted } from './roles.js'
import type { Hash, Hexed, Role, Schemas, TypeName } from './types.js'
import type { Me } from './user.js'

/** The roles of a type, or any text where the schemas do not say. */
type RoleOf<S extends Schemas, T> = [Role<S, T>] extends [never] ? string : Role<S, T>

export interface AppPreview<R = string> {
  label: string
  /** The name is whatever that identity calls itself. */
  inviter: Me
  role: R | undefined
  expires: number
}

export type AppInvitation<R = string> = Omit<Hexed<InvitationRow>, 'role'> & { role: R | undefined }

export interface Inviting<S extends Schemas> {
  /** One use and seven days, unless given. It works offline. The code is a secret, and is stored nowhere. */
  invite<T extends TypeName<S>>(
    hash: Hash<T>,
    options?: Omit<InviteOptions, 'role'> & { role?: RoleOf<S, T> },
  ): Promise<{ id: string; code: string }>
  /** It joins and stores nothing, and works before `signUp`. */
  preview(code: string, options?: Abortable): Promise<AppPreview<RoleOf<S, TypeName<S>>>>
  /** Gives the root's hash, once a relay or a member has the join and the root can be read. */
  join<T extends TypeName<S>>(code: string, options?: Abortable): Promise<Hash<T>>
  /** A root's invitations, oldest first. */
  invitations<T extends TypeName<S>>(hash: Hash<T>): Promise<AppInvitation<RoleOf<S, T>>[]>
  /** It also voids the joins that this device has not seen. Gives the change. */
  closeInvitation(id: string): Promise<string>
}

export function inviting(context: Context): Record<keyof Inviting<Schemas>, unknown> {
  const { store, user, network } = context
  return {
    invite: (hash: string, options?: InviteOptions) =>
      context.inTurn(hash, async () => {
        const { uid } = user
        const space = await openSpace(store.internals.engine.glance(), parseId(hash, 'hash'))
        if (space.record && typeof options?.role === 'string')
          checkGranted([options.role], (await rootAuthority(space))?.membership, (await context.kindAt(hash)).schema)
        return idsToHex(await store.invitations.create(uid, hash, options), 'ids')
      }),
    preview: async (code: string, options?: Abortable) =>
      idsToHex(await (await network.started()).preview(code, options), 'ids'),
    join: async (code: string, options?: Abortable) => toHex(await (await network.signedIn()).join(code, options)),
    invitations: async (hash: string) => idsToHex(await store.invitations.list(hash), 'ids'),
    closeInvitation: (id: string) => context.inTurn(id, async () => toHex(await store.invitations.close(user.uid, id))),
  }
}
