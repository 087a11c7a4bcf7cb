// One message, with what its reader may do to it.

import { memo, useState, type ReactNode } from 'react'
import { useCan } from 'varve/react'
import { asText, clockOf, momentOf } from '../model/format.js'
import { useMe } from '../model/hooks.js'
import type { Message } from '../model/schemas.js'
import { written } from '../model/store.js'
import { Editor } from './composer.js'
import { Do } from './parts.js'
import { Avatar, Name } from './people.js'
import { SignerBadge } from './signer-badge.js'

export function Bubble(props: { message: Message; beside?: ReactNode; children: ReactNode }): ReactNode {
  const { uid, createdAt } = props.message
  return (
    <article className="message">
      <Avatar uid={uid} />
      <div className="grows">
        <header>
          <strong>
            <Name uid={uid} />
          </strong>
          <time title={momentOf(createdAt)}>{clockOf(createdAt)}</time>
          {props.beside}
        </header>
        {props.children}
      </div>
    </article>
  )
}

export function Said({ message }: { message: Pick<Message, 'text' | 'removed'> }): ReactNode {
  if (message.removed) return <p className="text gone">This message was deleted.</p>
  return (
    <p className="text" dir="auto">
      {asText(message.text)}
    </p>
  )
}

function Current({ message }: { message: Message }): ReactNode {
  const { store, uid } = useMe()
  const { hash, removed } = message
  const [editing, setEditing] = useState(false)
  const [mayEdit, mayDelete] = [useCan(hash, 'text').data, useCan(hash, 'removed').data]
  const set = (fields: Partial<Message>): Promise<void> =>
    written(store.edit(uid, { hash }, { $set: fields })).then(() => setEditing(false))
  const beside = !removed && (
    <>
      <SignerBadge message={message} />
      <span className="actions">
        {mayEdit && (
          <button className="quiet" onClick={() => setEditing(true)}>
            Edit
          </button>
        )}
        {mayDelete && (
          <Do className="quiet" work={() => set({ removed: true })}>
            Delete
          </Do>
        )}
      </span>
    </>
  )
  return (
    <Bubble message={message} beside={beside}>
      {editing ? (
        <Editor
          label="Edit the message"
          button="Save"
          initial={asText(message.text)}
          onSubmit={(text) => set({ text })}
          onCancel={() => setEditing(false)}
        />
      ) : (
        <Said message={message} />
      )}
    </Bubble>
  )
}

// A query gives new objects each time, though all but one of the messages are as they were.
export const MessageView = memo(Current, ({ message: a }, { message: b }) => {
  return a.updatedAt === b.updatedAt && a.text === b.text && a.removed === b.removed
})
