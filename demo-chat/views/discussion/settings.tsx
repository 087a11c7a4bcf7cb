// What is done to a discussion as a whole: renaming it, leaving it, and for its owner, deleting it.

import { useState, type ReactNode } from 'react'
import { useApp, useCan, useMe } from '../../model/app.js'
import { asText } from '../../model/format.js'
import { MAX_NAME, type Discussion } from '../../model/schemas.js'
import { draftOf } from '../messages/composer.js'
import { Ask, Confirm } from '../parts/controls.js'
import { Dialog } from '../parts/frames.js'

export function Settings(props: { discussion: Discussion; isSealed: boolean; isMember: boolean }): ReactNode {
  const { discussion, isSealed, isMember } = props
  const [app, me] = [useApp(), useMe()]
  const { hash } = discussion
  const [dialog, setDialog] = useState<'rename' | 'leave' | 'delete'>()
  const [mayRename, mayManage] = [useCan(hash, 'name').data, useCan(hash, 'members').data]
  if (!me) return null
  const isOwner = discussion.uid === me.uid
  const close = (): void => setDialog(undefined)
  const goHome = (): void => {
    draftOf(hash).set(undefined)
    if (location.hash.includes(hash)) location.replace('#/')
  }
  const leave = async (): Promise<unknown> =>
    isSealed ? app.leave(hash).then(goHome) : app.edit(hash, { $pull: { members: { userId: me.uid } } })
  const mayLeave = !isOwner && (isSealed || mayManage)
  const leaving = isMember ? 'Leave' : 'Forget'
  return (
    <>
      {(mayRename || mayLeave || isMember) && <h3>This discussion</h3>}
      <div className="buttons from-start">
        {mayRename && <button onClick={() => setDialog('rename')}>Rename</button>}
        {mayLeave && <button onClick={() => setDialog('leave')}>{leaving}…</button>}
        {isOwner && isSealed && <button onClick={() => setDialog('delete')}>Delete the discussion…</button>}
      </div>
      {!isOwner && !mayLeave && isMember && (
        <p className="hint">To leave a discussion that is not sealed, ask an admin to remove you.</p>
      )}
      {dialog === 'rename' && (
        <Dialog title="Rename" onClose={close}>
          <Ask
            label="The discussion’s name"
            button="Save"
            initial={asText(discussion.name)}
            maxLength={MAX_NAME}
            onSubmit={(name) => app.edit(hash, { $set: { name } }).then(close)}
          />
        </Dialog>
      )}
      {dialog === 'leave' && (
        <Confirm title={`${leaving} this discussion?`} button={leaving} work={leave} onClose={close}>
          <p>
            {isSealed ? 'Its messages and files go from this device.' : 'You keep what was said, and get nothing new.'}{' '}
            What you wrote stays with the others. To come back, you must be invited again.
          </p>
        </Confirm>
      )}
      {dialog === 'delete' && (
        <Confirm
          title="Delete this discussion?"
          button="Delete the whole discussion"
          work={() => app.erase(hash).then(goHome)}
          onClose={close}
        >
          <p>Its messages, files and note are erased for every member. Nobody can bring them back.</p>
        </Confirm>
      )}
    </>
  )
}
