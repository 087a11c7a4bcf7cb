// A discussion of format 1, as the first release made them: what it lacks, and what stands in for that.

import { useState, type ReactNode } from 'react'
import { useApp, useMe } from '../../model/app.js'
import { asText } from '../../model/format.js'
import { MAX_NAME, type Discussion } from '../../model/schemas.js'
import type { Seat } from '../../model/seats.js'
import { Ask, Do } from '../parts/controls.js'
import { Dialog } from '../parts/frames.js'
import { Avatar, Name, usePeople } from '../parts/people.js'

export function UnsealedNotice(props: { discussion: Discussion; seats: Seat[]; mayContinue: boolean }): ReactNode {
  const [app, me] = [useApp(), useMe()]
  const [isOpen, setOpen] = useState(false)
  const carryOn = async (name: string): Promise<void> => {
    const members = props.seats
      .filter(({ removed }) => !removed)
      .map(
        ({ uid, role }) => ({ userId: uid, role: role === 'admin' || uid === me!.uid ? 'admin' : 'member' }) as const,
      )
    location.hash = `#/discussion/${await app.add('discussion', { name, note: '', members })}`
  }
  return (
    <div className="notice">
      <p className="grows">This discussion is not sealed: whoever runs the relay can read it.</p>
      <button onClick={() => setOpen(true)}>More…</button>
      {isOpen && (
        <Dialog title="Not sealed" onClose={() => setOpen(false)}>
          <p>
            An earlier version of the chat made this discussion, and it cannot be sealed afterwards. It has no files,
            note or invitation links, does not show who is here, and hides a deleted message without erasing it.
          </p>
          {props.mayContinue ? (
            <>
              <p>A new one has all that. It starts with the same members, and these messages stay here.</p>
              <Ask
                label="Continue in a sealed discussion"
                button="Create"
                initial={asText(props.discussion.name)}
                maxLength={MAX_NAME}
                onSubmit={carryOn}
              />
            </>
          ) : (
            <p>An admin can continue it in a sealed discussion, with the same members.</p>
          )}
        </Dialog>
      )}
    </div>
  )
}

export function AddMember({ hash, seats, onClose }: { hash: string; seats: Seat[]; onClose(): void }): ReactNode {
  const app = useApp()
  const isOut = (uid: string): boolean => !seats.some((seat) => seat.uid === uid && !seat.removed)
  const known = [...usePeople().keys()].filter(isOut)
  const add = async (text: string): Promise<void> => {
    const userId = text.toLowerCase()
    if (!/^[\da-f]{64}$/.test(userId)) throw new Error('An id has 64 letters and digits: ask them to copy it again.')
    if (!isOut(userId)) throw new Error('They are a member already.')
    await app.edit<'discussion'>(hash, { $addToSet: { members: { userId, role: 'member' } } })
    onClose()
  }
  return (
    <Dialog title="Add someone" onClose={onClose}>
      <p>
        Only a sealed discussion has invitation links. Here you add people yourself, and they read all that was said.
      </p>
      <Ask label="Their id, from their “Account and devices”" button="Add" onSubmit={add} />
      {known.length > 0 && (
        <ul className="rows" aria-label="People you know">
          {known.map((uid) => (
            <li key={uid}>
              <Avatar uid={uid} />
              <span className="grows" id={uid}>
                <Name uid={uid} />
              </span>
              <Do aria-describedby={uid} work={() => add(uid)}>
                Add
              </Do>
            </li>
          ))}
        </ul>
      )}
    </Dialog>
  )
}
