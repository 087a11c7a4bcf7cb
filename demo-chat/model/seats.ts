// Who came to a discussion and who went, from its temporal table.

import { toHex } from 'varve/app'
import { useApp } from './app.js'
import { useRead } from './hooks.js'
import type { Discussion } from './schemas.js'

/** A row of `discussion_members`. Another app's member may have no uid. */
interface Row {
  userId: Uint8Array | null
  role: string | null
  addedAt: number
  addedBy: Uint8Array
  removedAt: number | null
  removedBy: Uint8Array | null
}

export interface Step {
  at: number
  by: string
}

/** One stay of one person. */
export interface Seat {
  uid: string
  role: string | null
  added: Step
  removed?: Step
}

/** All that there have been, or those that were taken at a time. */
export function useSeats({ hash, members }: Discussion, at?: number): Seat[] {
  const { store } = useApp()
  const read = async (): Promise<Seat[]> =>
    (await store.temporal<Row>('discussion_members', { docHash: hash, at }))
      .filter(({ userId }) => userId !== null)
      .map(({ userId, role, addedAt, addedBy, removedAt, removedBy }) => ({
        uid: toHex(userId!),
        role,
        added: { at: addedAt, by: toHex(addedBy) },
        removed: removedAt === null ? undefined : { at: removedAt, by: toHex(removedBy!) },
      }))
  return useRead(read, [store, hash, members, at]).data ?? []
}

/** How someone's last stay ended, unless they are in. */
export function departureOf(seats: Seat[], uid: string | undefined): Step | undefined {
  const own = seats.filter((seat) => seat.uid === uid).map(({ removed }) => removed)
  return own.includes(undefined) ? undefined : own.sort((a, b) => a!.at - b!.at).at(-1)
}
