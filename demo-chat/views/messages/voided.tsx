// What this user wrote in a discussion that does not count, and why.

import type { ReactNode } from 'react'
import { useApp, useDocument, useMe, useQuery } from '../../model/app.js'
import { useRead } from '../../model/hooks.js'
import { useKept } from '../../model/kept.js'
import type { Voided } from '../../model/schemas.js'
import type { Seat } from '../../model/seats.js'
import { stranded } from '../../model/voided.js'
import { Do } from '../parts/controls.js'
import { Name } from '../parts/people.js'

export function VoidedMessages({ discussion, seats }: { discussion: string; seats: Seat[] }): ReactNode {
  const me = useMe()
  const notes = useQuery('voided', me && { where: { uid: me.uid, discussion } }).data ?? []
  // Each of the user's devices may have noted the same change.
  const byChange = [...Map.groupBy(notes, ({ change }) => change)]
  return (
    <div className="voided-list" role="alert">
      {byChange.map(([change, same]) => (
        <Note key={change} notes={same} seats={seats} />
      ))}
    </div>
  )
}

export function StrandedMessages(): ReactNode {
  const texts = Object.values(useKept(stranded) ?? {})
  return (
    texts.length > 0 && (
      <div className="voided-list">
        <strong>This had not reached that device, and does not count. Copy it before you sign out:</strong>
        <p className="text" dir="auto">
          {texts.join('\n\n')}
        </p>
      </div>
    )
  )
}

function Note({ notes, seats }: { notes: Voided[]; seats: Seat[] }): ReactNode {
  const app = useApp()
  const { change, text, uid } = notes[0]!
  // A verdict can turn again, and the message is then back in the list.
  const message = useDocument(change).data
  const verdict = useRead(() => app.store.explain(change), [app, change, message]).data
  if (verdict?.status !== 'void') return null
  // With no role at that point of the order, the author was out.
  const removal = !verdict.role && seats.findLast((seat) => seat.uid === uid && seat.removed)?.removed
  return (
    <div className="voided">
      <div className="grows">
        <strong>
          This does not count:{' '}
          {!removal ? (
            verdict.reason
          ) : removal.by === uid ? (
            'you left on another device, which had not seen it'
          ) : (
            <>
              it had not reached <Name uid={removal.by} /> when they removed you
            </>
          )}
          .
        </strong>
        <p className="text" dir="auto">
          {text}
        </p>
      </div>
      <Do className="quiet" work={() => Promise.all(notes.map(({ hash }) => app.edit(hash, { $delete: true })))}>
        Dismiss
      </Do>
    </div>
  )
}
