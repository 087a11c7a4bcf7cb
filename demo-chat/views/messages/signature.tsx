// Which key signed a message's text, and the proof of it. The list says nothing of this unless something is wrong.

import type { ReactNode } from 'react'
import type { Explanation } from 'varve'
import { toHex } from 'varve/app'
import { useApp, type Chat } from '../../model/app.js'
import { dayOf, momentOf, short } from '../../model/format.js'
import { useRead } from '../../model/hooks.js'
import type { Message } from '../../model/schemas.js'
import { Do, download } from '../parts/controls.js'
import { Dialog, Problem } from '../parts/frames.js'
import { usePerson } from '../parts/people.js'

/** Of the last change that wrote the text. */
async function explainText(app: Chat, message: Message): Promise<Explanation & { change: string }> {
  const { data } = await app.history(message.hash, { limit: Number.MAX_SAFE_INTEGER })
  const change = data.findLast((event) => event.new_value?.text !== undefined)?.hash ?? message.hash
  return { change, ...(await app.store.explain(change)) }
}

export function Doubt({ message, onOpen }: { message: Message; onOpen(): void }): ReactNode {
  const app = useApp()
  // Only a removed key can be in doubt.
  const retired = usePerson(message.uid).signers.filter(({ removedAt }) => removedAt !== null).length
  const { data } = useRead(async () => (retired ? explainText(app, message) : undefined), [app, message, retired])
  if (!data || data.status === 'valid') return null
  return (
    <button className="badge doubt" tabIndex={-1} onClick={onOpen}>
      {data.status === 'disowned' ? 'Its author has disowned this' : 'Signed by a removed key, not confirmed yet'}
    </button>
  )
}

export function Signature({ message, onClose }: { message: Message; onClose(): void }): ReactNode {
  const app = useApp()
  const author = usePerson(message.uid)
  const { data, problem } = useRead(() => explainText(app, message), [app, message, author])
  const key = data && author.signers.find(({ signerId }) => toHex(signerId) === toHex(data.signerId))
  const save = async (change: string): Promise<void> =>
    download(new Uint8Array(await app.store.exportProof(change)), `${short(change)}.proof`)
  return (
    <Dialog title="Who signed this" onClose={onClose}>
      <Problem text={problem} />
      {data && key && (
        <>
          <dl>
            <dt>Author</dt>
            <dd>
              <bdi>{author.name}</bdi>
              {data.role && `, ${data.role} at the time`}
            </dd>
            <dt>Their id</dt>
            <dd className="code">{toHex(data.uid)}</dd>
            <dt>Written</dt>
            <dd>{momentOf(data.time)}</dd>
            <dt>Key</dt>
            <dd>
              {short(toHex(key.signerId))}, on <bdi>{key.name}</bdi>, added on {dayOf(key.addedAt)}
              {key.removedAt !== null && ` and retired on ${dayOf(key.removedAt)}`}
            </dd>
          </dl>
          {data.reason && <Problem text={`It counts, but ${data.reason}.`} />}
          <p className="hint">
            Whoever gets the proof can read this message and see its author’s keys, and nothing else that was said.
          </p>
          <Do className="primary" work={() => save(data.change)}>
            Download the proof
          </Do>
        </>
      )}
    </Dialog>
  )
}
