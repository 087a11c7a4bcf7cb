// Who is in a discussion, and from its temporal table, who came and went when.

import type { ReactNode } from 'react'
import type { Update } from 'varve'
import { useCan } from 'varve/react'
import { hex, momentOf, same } from '../model/format.js'
import { useAction, useMe, useRead } from '../model/hooks.js'
import { ROLES, type Discussion, type MemberRow } from '../model/schemas.js'
import { written } from '../model/store.js'
import { Do, Problem } from './parts.js'
import { Avatar, Name, usePerson } from './people.js'

type Row = MemberRow & { userId: Uint8Array }

export function useMemberRows(discussion: Discussion, at?: number): Row[] {
  const { store } = useMe()
  const read = (): Promise<MemberRow[]> => store.temporal('discussion_members', { docHash: discussion.hash, at })
  return (useRead(read, [store, discussion, at]).data ?? []).filter((row): row is Row => row.userId !== null)
}

export function Members({ discussion }: { discussion: Discussion }): ReactNode {
  const rows = useMemberRows(discussion)
  const events = rows.flatMap(({ userId, addedAt, addedBy, removedAt, removedBy }) => [
    { userId, time: addedAt, by: addedBy, added: true },
    ...(removedAt === null ? [] : [{ userId, time: removedAt, by: removedBy!, added: false }]),
  ])
  return (
    <aside className="members" aria-label="Members">
      <h2>Members</h2>
      <ul>
        {rows.map(
          (row) => row.removedAt === null && <Member key={hex(row.userId)} discussion={discussion} row={row} />,
        )}
      </ul>
      <h2>Timeline</h2>
      <ol className="timeline">
        {events
          .sort((a, b) => a.time - b.time)
          .map(({ userId, time, by, added }, i) => (
            <li key={i}>
              <Name uid={by} />{' '}
              {same(by, userId) ? (
                added ? (
                  'joined'
                ) : (
                  'left'
                )
              ) : (
                <>
                  {added ? 'added' : 'removed'} <Name uid={userId} />
                </>
              )}
              <time>{momentOf(time)}</time>
            </li>
          ))}
      </ol>
    </aside>
  )
}

function Member({ discussion, row: { userId, role } }: { discussion: Discussion; row: Row }): ReactNode {
  const { store, uid } = useMe()
  const { hash } = discussion
  const { name } = usePerson(userId)
  const { problem, run } = useAction()
  const isOwner = same(userId, discussion.uid)
  const mayManage = useCan(hash, 'members').data && !isOwner
  const edit = (update: Update): Promise<unknown> =>
    written(store.edit(uid, { hash, 'members.userId': userId }, update))
  return (
    <li className="member">
      <Avatar uid={userId} />
      <bdi className="grows">{name}</bdi>
      {mayManage ? (
        <>
          <select
            aria-label={`Role of ${name}`}
            value={role ?? ''}
            onChange={({ target }) => run(() => edit({ $set: { 'members.$.role': target.value } }))}
          >
            {ROLES.map((each) => (
              <option key={each}>{each}</option>
            ))}
          </select>
          <Do
            className="quiet"
            label={`Remove ${name}`}
            work={async () =>
              confirm(`Remove ${name}? They keep what they have read, and get nothing new.`) &&
              edit({ $pull: { members: { userId } } })
            }
          >
            ✕
          </Do>
        </>
      ) : (
        <span className="hint">{isOwner ? 'owner' : role}</span>
      )}
      <Problem text={problem} />
    </li>
  )
}
