// One discussion: its messages now or at some time, and beside them its members.

import { useState, type ReactNode } from 'react'
import { useCan, useDocument } from 'varve/react'
import { asText } from '../model/format.js'
import { useMe } from '../model/hooks.js'
import { invite, joinRoute, type Code } from '../model/invitations.js'
import { MAX_NAME, type Discussion } from '../model/schemas.js'
import { otherUserUrl, written } from '../model/store.js'
import { Composer } from './composer.js'
import { Members } from './members.js'
import { MessageList } from './message-list.js'
import { Ask, Copyable, Dialog, Do, Header, Page, Problem } from './parts.js'
import { Past } from './past.js'
import { VoidedMessages } from './voided.js'

export function DiscussionView({ hash }: { hash: string }): ReactNode {
  const { data, loading } = useDocument<Discussion>(hash)
  if (data) return <Open discussion={data} />
  return (
    !loading && (
      <Page title="Not here">
        <Problem text="This device does not hold that discussion. If you are a member, it will appear once you are online." />
      </Page>
    )
  )
}

function Open({ discussion }: { discussion: Discussion }): ReactNode {
  const { store, uid } = useMe()
  const { hash } = discussion
  const name = asText(discussion.name, 'Untitled')
  const [showPast, setShowPast] = useState(false)
  const [showMembers, setShowMembers] = useState(() => matchMedia('(min-width: 1100px)').matches)
  const [renaming, setRenaming] = useState(false)
  const [code, setCode] = useState<Code>()
  // Sending takes the list back to its end.
  const [sent, setSent] = useState(0)
  const [mayRename, mayInvite] = [useCan(hash, 'name').data, useCan(hash, 'members').data]
  const rename = (text: string): Promise<void> =>
    written(store.edit(uid, { hash }, { $set: { name: text } })).then(() => setRenaming(false))

  return (
    <>
      <Header title={name}>
        <div className="tools">
          {mayRename && (
            <button className="quiet" onClick={() => setRenaming(true)}>
              Rename
            </button>
          )}
          <button className="quiet" aria-pressed={showPast} onClick={() => setShowPast(!showPast)}>
            History
          </button>
          <button className="quiet" aria-pressed={showMembers} onClick={() => setShowMembers(!showMembers)}>
            Members
          </button>
          {mayInvite && (
            <Do className="primary" work={() => invite(store, uid, hash).then(setCode)}>
              Invite
            </Do>
          )}
        </div>
      </Header>
      <div className="split">
        {showPast && <Past discussion={discussion} />}
        <section className="talk" hidden={showPast}>
          <MessageList parent={hash} sent={sent} />
          <VoidedMessages discussion={hash} />
          <Composer parent={hash} onSent={() => setSent(sent + 1)} />
        </section>
        {showMembers && <Members discussion={discussion} />}
      </div>
      {renaming && (
        <Dialog title="Rename" onClose={() => setRenaming(false)}>
          <Ask label="The discussion’s name" button="Save" initial={name} maxLength={MAX_NAME} onSubmit={rename} />
        </Dialog>
      )}
      {code && (
        <Dialog title="Invite someone" onClose={() => setCode(undefined)}>
          <p>This lets one person in, within a week. They get in while you have the chat open.</p>
          <Copyable label="Link" text={`${location.origin}/${joinRoute(code)}`} />
          <Copyable label="Code" text={joinRoute(code).split('/').at(-1)!} />
          <p className="hint">
            On one machine, paste the link into another browser profile, or{' '}
            <a href={otherUserUrl(joinRoute(code))} target="_blank" rel="noopener">
              open it as another user in a new tab
            </a>
            .
          </p>
        </Dialog>
      )}
    </>
  )
}
