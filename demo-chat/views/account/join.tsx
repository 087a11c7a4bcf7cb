// The guest's side of an invitation: who invites, to what, and the way in.

import { useEffect, useState, type ReactNode } from 'react'
import type { AppPreview } from 'varve/app'
import { useApp, useSyncStatus } from '../../model/app.js'
import { asText, codeOf, dayOf, messageOf, short } from '../../model/format.js'
import { Do } from '../parts/controls.js'
import { Page, Problem } from '../parts/frames.js'

/** The codes of the first release, which needed the inviter's page to answer. */
const FORMER_CODE = /[\da-f]{64}-[\da-f]{64}-[\da-f]{32}/i
/** An invitation that was made offline is asked for again this often. */
const UNKNOWN_MS = 10_000

interface Previewed {
  preview?: AppPreview
  error?: unknown
  retry(): void
}

export function usePreview(code: string): Previewed {
  const app = useApp()
  const [state, setState] = useState<Omit<Previewed, 'retry'>>({})
  const [turn, setTurn] = useState(0)
  const retry = (): void => setTurn((n) => n + 1)
  useEffect(() => {
    if (FORMER_CODE.test(code))
      return setState({ error: 'This invitation is from an earlier version of the chat. Ask for a new one.' })
    const leaving = new AbortController()
    const { signal } = leaving
    setState({})
    app.preview(code, { signal }).then(
      (preview) => signal.aborted || setState({ preview }),
      (error: unknown) => signal.aborted || setState({ error }),
    )
    return () => leaving.abort()
  }, [app, code, turn])
  const { online } = useSyncStatus()
  useEffect(() => void (online && codeOf(state.error) === 'UNREACHABLE' && retry()), [online])
  useEffect(() => {
    const timer = codeOf(state.error) === 'INVITATION_UNKNOWN' ? setTimeout(retry, UNKNOWN_MS) : undefined
    return () => clearTimeout(timer)
  }, [state.error])
  return { ...state, retry }
}

export function Invitation({ preview, error, retry }: Previewed): ReactNode {
  if (error) {
    return (
      <>
        <Problem text={messageOf(error)} />
        {['UNREACHABLE', 'INVITATION_UNKNOWN'].includes(codeOf(error) as string) && (
          <button onClick={retry}>Try again</button>
        )}
      </>
    )
  }
  return (
    <div className="invitation" aria-live="polite">
      {preview ? (
        <>
          <p>
            <bdi>{asText(preview.inviter.name, 'Someone')}</bdi> invites you to{' '}
            <strong className="block">
              <bdi>{asText(preview.label, 'a discussion')}</bdi>
            </strong>
          </p>
          <p className="hint">
            As {preview.role}, until {dayOf(preview.expires)}. Their id starts with {short(preview.inviter.uid)}.
          </p>
        </>
      ) : (
        <p className="hint">Opening the invitation…</p>
      )}
    </div>
  )
}

export function Join({ code }: { code: string }): ReactNode {
  const app = useApp()
  const previewed = usePreview(code)
  // The code is a secret, so it does not stay in the tab's history.
  const join = async (): Promise<void> => location.replace(`#/discussion/${await app.join(code)}`)
  // A link that is spent still leads a member to their discussion. For anyone else this fails as the preview did.
  const isClosed = codeOf(previewed.error) === 'INVITATION_CLOSED'
  useEffect(() => void (isClosed && join().catch(() => {})), [isClosed])
  return (
    <Page title="Join a discussion">
      <Invitation {...previewed} />
      {previewed.preview && (
        <>
          <p>Its members will see your name, and you will see all that has been said there.</p>
          <div className="buttons from-start">
            <Do className="primary" work={join}>
              Join
            </Do>
          </div>
        </>
      )}
    </Page>
  )
}
