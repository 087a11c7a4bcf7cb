// Which key signed a message's text, and the proof of it.

import { useState, type ReactNode } from 'react'
import type { DocumentStore } from 'varve'
import { dayOf, hex, momentOf, same, short } from '../model/format.js'
import { useMe, useRead } from '../model/hooks.js'
import type { Message } from '../model/schemas.js'
import { Dialog, Do } from './parts.js'
import { usePerson } from './people.js'

/** The last change that wrote the text. */
async function changeOfText(store: DocumentStore, { hash, createdAt, updatedAt }: Message): Promise<Uint8Array> {
  if (createdAt === updatedAt) return hash
  const { data } = await store.history(hash, { limit: Number.MAX_SAFE_INTEGER })
  return data.findLast((event) => event.new_value?.text !== undefined)?.hash ?? hash
}

function save(bytes: Uint8Array, name: string): void {
  const href = URL.createObjectURL(new Blob([new Uint8Array(bytes)]))
  Object.assign(document.createElement('a'), { href, download: name }).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}

export function SignerBadge({ message }: { message: Message }): ReactNode {
  const { store } = useMe()
  const [open, setOpen] = useState(false)
  const author = usePerson(message.uid)
  const retired = author.signers.filter(({ removedAt }) => removedAt !== null).length
  const { data } = useRead(async () => {
    const change = await changeOfText(store, message)
    return { change, ...(await store.explain(change)) }
  }, [store, message, retired])
  const key = data && author.signers.find(({ signerId }) => same(signerId, data.signerId))
  if (!data || !key) return null

  const { change, role, reason } = data
  const standing = key.removedAt === null ? 'signed' : `signed by a key retired on ${dayOf(key.removedAt)}`
  return (
    <>
      {!same(change, message.hash) && <span className="hint">edited</span>}
      <button className={reason ? 'badge doubt' : 'badge'} onClick={() => setOpen(true)}>
        {reason ? `${standing}, ${data.status}` : `✓ ${standing}`}
      </button>
      {open && (
        <Dialog title="Who signed this" onClose={() => setOpen(false)}>
          <dl>
            <dt>Author</dt>
            <dd>
              <bdi>{author.name}</bdi>
              {role && `, ${role} at the time`}
            </dd>
            <dt>Their uid</dt>
            <dd className="code">{hex(data.uid)}</dd>
            <dt>Key</dt>
            <dd>
              {short(key.signerId)}, on <bdi>{key.name}</bdi>
            </dd>
            <dt>In use</dt>
            <dd>
              from {momentOf(key.addedAt)} {key.removedAt === null ? 'on' : `to ${momentOf(key.removedAt)}`}
            </dd>
          </dl>
          {reason && <p>It counts, but {reason}.</p>}
          <p className="hint">The proof holds this message and its author’s keys, and nothing else that was said.</p>
          <Do className="primary" work={async () => save(await store.exportProof(change), `${short(change)}.proof`)}>
            Download the proof
          </Do>
        </Dialog>
      )}
    </>
  )
}
