// Makes a link that lets people into a sealed discussion, and withdraws those that are open.

import { useEffect, useState, type ReactNode } from 'react'
import type { AppInvitation } from 'varve/app'
import { otherUserUrl, useApp, useSaved } from '../../model/app.js'
import { dayOf } from '../../model/format.js'
import { useRead } from '../../model/hooks.js'
import { ROLES, type Role } from '../../model/schemas.js'
import { Copyable, Do, QrCode } from '../parts/controls.js'
import { Dialog, Problem } from '../parts/frames.js'
import { Name } from '../parts/people.js'

const USES = [1, 5, 25]

const people = (count: number): string => (count === 1 ? 'one person' : `up to ${count} people`)

export function Invite({ hash, onClose }: { hash: string; onClose(): void }): ReactNode {
  const app = useApp()
  const [role, setRole] = useState<Role>('member')
  const [uses, setUses] = useState(1)
  const [made, setMade] = useState<{ id: string; code: string }>()
  return (
    <Dialog title="Invite people" onClose={onClose}>
      {made ? (
        <Link {...made} uses={uses} />
      ) : (
        <>
          <p>Whoever has the link can read all that has been said here, and join. It works while you are away.</p>
          <div className="choices">
            <label className="field">
              For
              <select value={uses} onChange={({ target }) => setUses(Number(target.value))}>
                {USES.map((count) => (
                  <option key={count} value={count}>
                    {people(count)}
                  </option>
                ))}
              </select>
            </label>
            <label className="field">
              As
              <select value={role} onChange={({ target }) => setRole(target.value as Role)}>
                {ROLES.map((each) => (
                  <option key={each}>{each}</option>
                ))}
              </select>
            </label>
          </div>
          <Do className="primary" work={() => app.invite<'discussion'>(hash, { role, uses }).then(setMade)}>
            Make a link
          </Do>
          <OpenLinks hash={hash} />
        </>
      )}
    </Dialog>
  )
}

function Link({ id, code, uses }: { id: string; code: string; uses: number }): ReactNode {
  const route = `#/join/${code}`
  const link = `${location.origin}/${route}`
  const isSaved = useSaved(id).data
  return (
    <>
      <QrCode text={link} label="The link, as a QR code" />
      <Copyable label="Link" text={link} autoFocus />
      <p className={isSaved ? undefined : 'problem'} aria-live="polite">
        {isSaved
          ? `It lets ${people(uses)} in, within a week. It is shown only now.`
          : 'It starts to work once this device has reached the relay.'}
      </p>
      <p className="hint">
        Trying the chat alone?{' '}
        <a href={otherUserUrl(route)} target="_blank" rel="noopener">
          Open it as another user
        </a>
        .
      </p>
    </>
  )
}

function OpenLinks({ hash }: { hash: string }): ReactNode {
  const app = useApp()
  const [turn, setTurn] = useState(0)
  const refresh = (): void => setTurn((n) => n + 1)
  useEffect(() => app.on('change', (event) => event.hash === hash && refresh()), [app, hash])
  const { data, problem } = useRead(() => app.invitations(hash), [app, hash, turn])
  const open: AppInvitation[] = data?.filter(({ state }) => state === 'open') ?? []
  if (open.length === 0) return <Problem text={problem} />
  return (
    <section>
      <h3>Links that are open</h3>
      <ul className="rows">
        {open.map(({ id, inviter, role, uses, guests, expires }) => (
          <li key={id}>
            <p className="grows">
              For {people(uses - guests.length)}, as {role}
              <span className="hint block">
                By <Name uid={inviter} />, until {dayOf(expires)}
              </span>
            </p>
            <Do work={() => app.closeInvitation(id).then(refresh)}>Withdraw</Do>
          </li>
        ))}
      </ul>
    </section>
  )
}
