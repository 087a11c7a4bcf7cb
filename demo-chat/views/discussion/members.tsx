// Who is in a discussion, and who came and went when.

import { useState, type ReactNode } from 'react'
import { useApp, useCan, useMe } from '../../model/app.js'
import { momentOf } from '../../model/format.js'
import { useAction } from '../../model/hooks.js'
import { ROLES, type Discussion, type Role } from '../../model/schemas.js'
import type { Seat } from '../../model/seats.js'
import { Confirm, Tool } from '../parts/controls.js'
import { Problem } from '../parts/frames.js'
import { Avatar, Name, usePerson } from '../parts/people.js'

export function Members(props: {
  discussion: Discussion
  seats: Seat[]
  here: string[]
  children: ReactNode
}): ReactNode {
  const { discussion, seats, here } = props
  const events = seats.flatMap(({ uid, added, removed }) => [
    { uid, ...added, did: added.by === uid ? 'joined' : 'added' },
    ...(removed ? [{ uid, ...removed, did: removed.by === uid ? 'left' : 'removed' }] : []),
  ])
  return (
    <div className="members stack">
      <ul tabIndex={-1} aria-label="Members now">
        {seats.map(
          (seat) =>
            !seat.removed && (
              <Member key={seat.uid} discussion={discussion} seat={seat} isHere={here.includes(seat.uid)} />
            ),
        )}
      </ul>
      {props.children}
      <h3>Timeline</h3>
      <ol className="timeline">
        {events
          .sort((a, b) => a.at - b.at)
          .map(({ uid, at, by, did }, i) => (
            <li key={i}>
              <Name uid={by} /> {did} {by !== uid && <Name uid={uid} />}
              <time className="block">{momentOf(at)}</time>
            </li>
          ))}
      </ol>
    </div>
  )
}

function Member({ discussion, seat, isHere }: { discussion: Discussion; seat: Seat; isHere: boolean }): ReactNode {
  const [app, me] = [useApp(), useMe()]
  const [{ hash }, { uid, role }] = [discussion, seat]
  const { name } = usePerson(uid)
  const { problem, run } = useAction()
  const [isRemoving, setRemoving] = useState(false)
  const [isOwner, isMe] = [uid === discussion.uid, uid === me?.uid]
  const mayManage = useCan(hash, 'members').data && !isOwner && !isMe
  const setRole = (to: Role): Promise<string> =>
    app.edit({ hash, 'members.userId': uid }, { $set: { 'members.$.role': to } })
  return (
    <li className="member">
      <Avatar uid={uid} isHere={isHere} />
      <span className="grows">
        <bdi>{name}</bdi> {isMe && <span className="hint">you</span>}
        {isHere && <span className="unseen">is here</span>}
      </span>
      {mayManage ? (
        <>
          <select
            aria-label={`Role of ${name}`}
            value={role ?? ''}
            onChange={({ target }) => run(() => setRole(target.value as Role))}
          >
            {ROLES.map((each) => (
              <option key={each}>{each}</option>
            ))}
          </select>
          <Tool
            icon="close"
            label={`Remove ${name}`}
            onClick={({ currentTarget }) => {
              // The dialog gives the focus back, and this row may be gone by then.
              currentTarget.closest('ul')!.focus()
              setRemoving(true)
            }}
          />
        </>
      ) : (
        <span className="hint">{isOwner ? 'owner' : role}</span>
      )}
      <Problem text={problem} />
      {isRemoving && (
        <Confirm
          title={`Remove ${name}?`}
          button="Remove"
          work={() => app.edit(hash, { $pull: { members: { userId: uid } } })}
          onClose={() => setRemoving(false)}
        >
          <p>
            They keep what they have read, and get nothing new. What they wrote that has not reached you will not count.
          </p>
        </Confirm>
      )}
    </li>
  )
}
