// One message of the list, with what its reader may do to it.

import { memo, useRef, useState, type ReactNode } from 'react'
import { useApp, useCan, useMe, useSaved } from '../../model/app.js'
import { filesOf, nameOf } from '../../model/files.js'
import { asText } from '../../model/format.js'
import { useAction } from '../../model/hooks.js'
import { inMemory, useKept, type Kept } from '../../model/kept.js'
import type { Message } from '../../model/schemas.js'
import { Confirm, Tool } from '../parts/controls.js'
import { Problem } from '../parts/frames.js'
import { Icon } from '../parts/icons.js'
import { Attachments } from './attachments.js'
import { Bubble, Said } from './bubble.js'
import { Editor, excessOf } from './editor.js'
import { Doubt, Signature } from './signature.js'

interface Props {
  message: Message
  isSealed: boolean
  continues: boolean
  /** It is the list's one tab stop. */
  isStop: boolean
  isSought: boolean
}

export const MessageView = memo(function MessageView({ message, isSealed, continues, isStop, isSought }: Props) {
  const { hash, removed } = message
  const isOwn = useMe()?.uid === message.uid
  const article = useRef<HTMLElement>(null)
  const edit = inMemory<string>(`edit ${hash}`)
  const isEditing = useKept(edit) !== undefined && !removed
  const [isHovered, setHovered] = useState(false)
  const [dialog, setDialog] = useState<'delete' | 'signature'>()
  const focus = (): void => article.current?.focus({ preventScroll: true })
  const open = (which: typeof dialog): void => (focus(), setDialog(which))
  const endEdit = (): void => {
    // A save takes a moment, and the reader may have gone on meanwhile.
    if (article.current?.contains(document.activeElement)) focus()
    edit.set(undefined)
  }
  return (
    <Bubble
      ref={article}
      message={message}
      continues={continues}
      className={isSought ? 'sought' : undefined}
      data-hash={hash}
      tabIndex={isStop ? 0 : -1}
      onPointerEnter={() => setHovered(true)}
      onPointerLeave={() => setHovered(false)}
    >
      {isEditing ? (
        <Edit message={message} edit={edit} onDone={endEdit} />
      ) : (
        <div className="said">
          <Said message={message} tabIndex={-1} />
          <Attachments message={message} />
          {!removed && (
            <span className="marks">
              {message.updatedAt !== message.createdAt && <span>edited</span>}
              {isOwn && <Delivery hash={hash} />}
              <Doubt message={message} onOpen={() => open('signature')} />
            </span>
          )}
        </div>
      )}
      {(isStop || isHovered) && !isEditing && !removed && (
        <Actions hash={hash} isSealed={isSealed} onEdit={() => edit.set(asText(message.text))} onOpen={open} />
      )}
      {dialog === 'signature' && <Signature message={message} onClose={() => setDialog(undefined)} />}
      {dialog === 'delete' && <Delete message={message} isSealed={isSealed} onClose={() => setDialog(undefined)} />}
    </Bubble>
  )
})

function Delivery({ hash }: { hash: string }): ReactNode {
  const isSaved = useSaved(hash).data
  if (isSaved === undefined) return null
  return isSaved ? (
    <span className="delivery" role="img" aria-label="Sent" title="Sent: the relay has it">
      <Icon name="check" />
    </span>
  ) : (
    <span className="delivery waiting" title="It is only on this device so far">
      <Icon name="clock" /> Not sent yet
    </span>
  )
}

function Actions(props: {
  hash: string
  isSealed: boolean
  onEdit(): void
  onOpen(dialog: 'delete' | 'signature'): void
}): ReactNode {
  const mayEdit = useCan<'message'>(props.hash, 'text').data
  const mayDelete = useCan<'message'>(props.hash, props.isSealed ? '$erase' : 'removed').data
  if (mayEdit === undefined || mayDelete === undefined) return null
  return (
    <div className="actions">
      {mayEdit && <Tool icon="pencil" label="Edit" tabIndex={-1} onClick={props.onEdit} />}
      {mayDelete && <Tool icon="trash" label="Delete" tabIndex={-1} onClick={() => props.onOpen('delete')} />}
      <Tool icon="info" label="Who signed this" tabIndex={-1} onClick={() => props.onOpen('signature')} />
    </div>
  )
}

function Edit({ message, edit, onDone }: { message: Message; edit: Kept<string>; onDone(): void }): ReactNode {
  const app = useApp()
  const text = useKept(edit) ?? ''
  const { busy, problem, run } = useAction()
  const isReady = !excessOf(text) && (text.trim() !== '' || filesOf(message).length > 0)
  const save = (): void => {
    if (text.trim() === message.text) onDone()
    else if (isReady && !busy) run(() => app.edit(message.hash, { $set: { text: text.trim() } }).then(onDone))
  }
  return (
    <div className="field editing" onKeyDown={({ key }) => key === 'Escape' && onDone()}>
      <div className="writing">
        <Editor aria-label="Edit the message" autoFocus value={text} onText={edit.set} onSubmit={save} />
      </div>
      <Problem text={excessOf(text) ?? problem} />
      <div className="buttons">
        <button onClick={onDone}>Cancel</button>
        <button className="primary" disabled={!isReady} onClick={save}>
          Save
        </button>
      </div>
    </div>
  )
}

function Delete({ message, isSealed, onClose }: { message: Message; isSealed: boolean; onClose(): void }): ReactNode {
  const app = useApp()
  const { hash } = message
  const work = (): Promise<string> => (isSealed ? app.erase(hash) : app.edit(hash, { $set: { removed: true } }))
  return (
    <Confirm title="Delete this message?" button="Delete for everyone" work={work} onClose={onClose}>
      <blockquote className="excerpt" dir="auto">
        {asText(message.text) || filesOf(message).map(nameOf).join(', ')}
      </blockquote>
      <p>
        {isSealed
          ? 'It goes from each device as that syncs, with its files and earlier versions, and a week later its stored bytes are wiped. Nobody can bring it back. A copy that someone has made stays theirs.'
          : 'The chat stops showing it. But this discussion is not sealed and cannot erase: the text stays on the relay and on the devices of its members, later ones too.'}
      </p>
    </Confirm>
  )
}
