// One discussion: its messages now or at some time, and beside them its note or its members.

import { useEffect, useRef, useState, type ReactNode } from 'react'
import { useApp, useCan, useDocument, useMe } from '../../model/app.js'
import { asText, counted, momentOf } from '../../model/format.js'
import { useRead } from '../../model/hooks.js'
import type { Discussion } from '../../model/schemas.js'
import { departureOf, useSeats, type Step } from '../../model/seats.js'
import { Composer } from '../messages/composer.js'
import { MessageList } from '../messages/message-list.js'
import { VoidedMessages } from '../messages/voided.js'
import { Tool } from '../parts/controls.js'
import { Header, Page } from '../parts/frames.js'
import { Icon, type IconName } from '../parts/icons.js'
import { Name, Names } from '../parts/people.js'
import { Typing, useCompany } from './company.js'
import { Invite } from './invite.js'
import { Members } from './members.js'
import { Note } from './note.js'
import { Past } from './past.js'
import { Settings } from './settings.js'
import { AddMember, UnsealedNotice } from './unsealed.js'

export function DiscussionView({ hash, sought }: { hash: string; sought: string | undefined }): ReactNode {
  const app = useApp()
  const { data, loading } = useDocument<'discussion'>(hash)
  const isHeld = Boolean(data)
  const isSealed = useRead(async () => (isHeld ? (await app.readers(hash)).length > 0 : undefined), [hash, isHeld]).data
  // Nobody may have it, which the page below says.
  useEffect(() => void app.prioritize(hash).catch(() => {}), [app, hash])
  if (data) return isSealed !== undefined && <Open discussion={data} isSealed={isSealed} sought={sought} />
  return (
    !loading && (
      <Page title="Not here">
        <p>
          That discussion has been deleted, with all that was written in it, or it has not reached this device. If you
          are a member, it then appears once you are online.
        </p>
      </Page>
    )
  )
}

type Panel = 'Note' | 'Members'

function Open({
  discussion,
  isSealed,
  sought,
}: {
  discussion: Discussion
  isSealed: boolean
  sought?: string
}): ReactNode {
  const me = useMe()
  const { hash } = discussion
  const [showsPast, setShowsPast] = useState(false)
  const [panel, setPanel] = useState<Panel>()
  const [isInviting, setInviting] = useState(false)
  const [sent, setSent] = useState(0)
  const tools = useRef<HTMLDivElement>(null)
  const seats = useSeats(discussion)
  const mayPost = useCan(hash, { $create: 'message' }).data
  const mayInvite = useCan(hash, 'members').data
  const { here, typing, setTyping } = useCompany(isSealed && mayPost ? hash : null)
  useEffect(() => setShowsPast(false), [sought])

  const toggle = (label: string, icon: IconName, isOn: boolean, onClick: () => void): ReactNode => (
    <button className="quiet" title={label} aria-pressed={isOn} onClick={onClick}>
      <Icon name={icon} />
      <span className="label">{label}</span>
    </button>
  )
  const panelToggle = (name: Panel, icon: IconName): ReactNode =>
    toggle(name, icon, panel === name, () => setPanel(panel === name ? undefined : name))
  const closePanel = (): void => {
    tools.current!.querySelector<HTMLElement>(`[title="${panel}"]`)!.focus()
    setPanel(undefined)
  }
  const summary = (
    <p className="summary">
      <Icon name={isSealed ? 'lock' : 'unlock'} />
      {isSealed ? 'Sealed' : 'Not sealed'} ·{' '}
      {here.length > 0 ? (
        <span className="good">
          {here.length > 3 ? `${here.length} others` : <Names uids={here} />} {here.length === 1 ? 'is' : 'are'} here
        </span>
      ) : (
        counted(seats.filter(({ removed }) => !removed).length, 'member')
      )}
    </p>
  )

  return (
    <>
      <Header title={asText(discussion.name, 'Untitled')} below={summary}>
        <div className="tools" ref={tools}>
          {isSealed && panelToggle('Note', 'note')}
          {toggle('History', 'history', showsPast, () => (setShowsPast(!showsPast), setPanel(undefined)))}
          {panelToggle('Members', 'people')}
          {mayInvite && (
            <button className="primary" title="Invite" onClick={() => setInviting(true)}>
              <Icon name="invite" />
              <span className="label">Invite</span>
            </button>
          )}
        </div>
      </Header>
      {!isSealed && <UnsealedNotice discussion={discussion} seats={seats} mayContinue={mayInvite === true} />}
      <div className={panel ? 'split has-panel' : 'split'}>
        {showsPast && <Past discussion={discussion} />}
        <section className="talk" hidden={showsPast}>
          <MessageList parent={hash} isSealed={isSealed} sought={sought} sent={sent} />
          <VoidedMessages discussion={hash} seats={seats} />
          <Typing uids={typing} />
          {mayPost && (
            <Composer parent={hash} takesFiles={isSealed} onTyping={setTyping} onSent={() => setSent((n) => n + 1)} />
          )}
          {mayPost === false && me && <Out uid={me.uid} departure={departureOf(seats, me.uid)} />}
        </section>
        {panel && (
          <aside className="panel" aria-label={panel}>
            <header>
              <h2 className="grows">{panel === 'Note' ? 'Shared note' : panel}</h2>
              <Tool icon="close" label={`Close the ${panel.toLowerCase()}`} onClick={closePanel} />
            </header>
            {panel === 'Note' ? (
              <Note hash={hash} />
            ) : (
              <Members discussion={discussion} seats={seats} here={here}>
                <Settings discussion={discussion} isSealed={isSealed} isMember={mayPost === true} />
              </Members>
            )}
          </aside>
        )}
      </div>
      {isInviting && mayInvite && isSealed && <Invite hash={hash} onClose={() => setInviting(false)} />}
      {isInviting && mayInvite && !isSealed && (
        <AddMember hash={hash} seats={seats} onClose={() => setInviting(false)} />
      )}
    </>
  )
}

/** Why this user cannot write here. */
function Out({ uid, departure }: { uid: string; departure: Step | undefined }): ReactNode {
  return (
    <p className="out" role="alert">
      {!departure ? (
        'You are not a member of this discussion, so you cannot write here.'
      ) : departure.by === uid ? (
        `You left this discussion on ${momentOf(departure.at)}.`
      ) : (
        <>
          <Name uid={departure.by} /> removed you on {momentOf(departure.at)}. You keep what was said until then.
        </>
      )}
    </p>
  )
}
