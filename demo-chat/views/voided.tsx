// What this user wrote in a discussion that does not count, and why.

import type { ReactNode } from 'react'
import { useDocument, useQuery } from 'varve/react'
import { hex } from '../model/format.js'
import { useMe, useRead } from '../model/hooks.js'
import type { Voided } from '../model/schemas.js'
import { written } from '../model/store.js'
import { Do } from './parts.js'

export function VoidedMessages({ discussion }: { discussion: Uint8Array }): ReactNode {
  const { uid } = useMe()
  const notes = useQuery<Voided>('voided', { where: { uid, discussion } }).data
  return (
    <div className="voided-list" role="alert">
      {notes?.map((note) => (
        <Note key={hex(note.hash)} note={note} />
      ))}
    </div>
  )
}

function Note({ note }: { note: Voided }): ReactNode {
  const { store, uid } = useMe()
  // A verdict can turn again, and the message is then back in the list.
  const message = useDocument(note.change).data
  const verdict = useRead(() => store.explain(note.change), [store, note, message]).data
  if (verdict?.status !== 'void') return null
  const reason = verdict.reason?.includes('is not a member')
    ? 'you had been removed from the discussion by then'
    : verdict.reason
  return (
    <div className="voided">
      <div className="grows">
        <strong>This does not count: {reason}.</strong>
        <p className="text" dir="auto">
          {note.text}
        </p>
      </div>
      <Do className="quiet" work={() => written(store.edit(uid, { hash: note.hash }, { $delete: true }))}>
        Dismiss
      </Do>
    </div>
  )
}
