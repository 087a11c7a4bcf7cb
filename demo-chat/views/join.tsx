// The guest's side of an invitation.

import { useEffect, type ReactNode } from 'react'
import { useCan, useDocument, useQuery } from 'varve/react'
import { useMe } from '../model/hooks.js'
import { askToJoin, readCode } from '../model/invitations.js'
import type { JoinRequest } from '../model/schemas.js'
import { Do, Page, Problem } from './parts.js'

export function Join({ text }: { text: string }): ReactNode {
  const { store, uid } = useMe()
  const code = readCode(text)
  const requests = useQuery<JoinRequest>('join-request', code ? { where: { uid, secret: code.secret } } : null).data
  const discussion = useDocument(code?.discussion).data
  const mayPost = useCan(code?.discussion, { $create: 'message' }).data
  const outcome = requests?.[0]?.outcome
  const isIn = discussion && (mayPost || outcome === 'admitted')
  useEffect(() => {
    if (isIn) location.replace(`#/discussion/${code!.discussion}`)
  }, [isIn])

  return (
    <Page title="Join a discussion">
      {!code && <Problem text="This invitation is cut short. Ask for its link again." />}
      {outcome === 'refused' && <Problem text="This invitation has been used, or is too old. Ask for a new one." />}
      {code && requests?.length === 0 && (
        <>
          <p>Its members will see your name, and you will see all that has been said there.</p>
          <div>
            <Do className="primary" work={() => askToJoin(store, uid, code)}>
              Join
            </Do>
          </div>
        </>
      )}
      {requests?.[0] && outcome !== 'refused' && (
        <p>You will be let in as soon as whoever invited you has the chat open. You need not wait on this page.</p>
      )}
    </Page>
  )
}
