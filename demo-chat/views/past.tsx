// The discussion at any time: a slider, what has changed since, and the way back.

import { useState, type ReactNode } from 'react'
import type { Difference } from 'varve'
import { useCan, useQuery } from 'varve/react'
import { asText, hex, momentOf } from '../model/format.js'
import { useMe, useRead } from '../model/hooks.js'
import type { Discussion, Message } from '../model/schemas.js'
import { written } from '../model/store.js'
import { useMemberRows } from './members.js'
import { Bubble, Said } from './message.js'
import { Do, Problem } from './parts.js'
import { Name } from './people.js'

const STEPS = 1000
const SHOWN = 30

export function Past({ discussion }: { discussion: Discussion }): ReactNode {
  const { store } = useMe()
  const [step, setStep] = useState(STEPS)
  const start = discussion.createdAt
  const [end] = useState(() => Math.max(Date.now(), start))
  const time = Math.round(start + ((end - start) * step) / STEPS)

  const where = { parent: discussion.hash, createdAt: { $lte: time } }
  const { data, error } = useQuery<Message>('message', { where, orderBy: { createdAt: 'desc' }, limit: SHOWN })
  const [messages, setMessages] = useState(data)
  if (data && data !== messages) setMessages(data)
  const then = useRead(() => store.at<Discussion>(discussion.hash, time), [store, discussion, time]).data
  const members = useMemberRows(discussion, time)
  const mayRename = useCan(discussion.hash, 'name').data

  return (
    <section className="talk">
      <div className="slider">
        <label>
          As it was on <strong>{momentOf(time)}</strong>
          <input
            type="range"
            min={0}
            max={STEPS}
            value={step}
            aria-valuetext={momentOf(time)}
            onChange={({ target }) => setStep(target.valueAsNumber)}
          />
        </label>
        <p className="hint">
          Members then:{' '}
          {members.map(({ userId }, i) => (
            <span key={hex(userId)}>
              {i > 0 && ', '}
              <Name uid={userId} />
            </span>
          ))}
        </p>
        {then && then.name !== discussion.name && (
          <p className="since">
            Renamed since: <del>{asText(then.name)}</del> <ins>{asText(discussion.name)}</ins>
            {mayRename && <Restore hash={discussion.hash} time={time} fields={['name']} />}
          </p>
        )}
      </div>
      <div className="messages from-end" tabIndex={0} role="region" aria-label="Messages then">
        <div>
          <Problem text={error?.message} />
          {messages?.length === 0 && <p className="empty">Nothing had been said yet.</p>}
          {messages?.length === SHOWN && <p className="day">Slide back for earlier messages</p>}
          {messages?.toReversed().map((message) => (
            <Then key={hex(message.hash)} now={message} time={time} />
          ))}
        </div>
      </div>
    </section>
  )
}

function Then({ now, time }: { now: Message; time: number }): ReactNode {
  const { store } = useMe()
  // Most messages have not changed since, and their past needs no reading.
  const at = now.updatedAt > time ? Math.max(time, now.createdAt) : undefined
  const { data } = useRead(async () => {
    if (at === undefined) return undefined
    return { was: await store.at<Message>(now.hash, at), difference: await store.diff(now.hash, { from: at }) }
  }, [store, now, at])
  return (
    <Bubble message={now}>
      <Said message={data?.was ?? now} />
      {data && at !== undefined && <Since now={now} time={at} difference={data.difference} />}
    </Bubble>
  )
}

function Since({ now, time, difference }: { now: Message; time: number; difference: Difference }): ReactNode {
  const { added, changed, removed } = difference
  const fields = Object.keys({ ...added, ...changed, ...removed })
  // Whoever may edit the text may also delete it, but not the other way round.
  const mayRestore = useCan(now.hash, fields.includes('text') ? 'text' : 'removed').data
  if (fields.length === 0) return null
  return (
    <p className="since">
      {fields.includes('removed') && (now.removed ? 'Deleted since. ' : 'Brought back since. ')}
      {changed.text && (
        <>
          Edited since: <del>{asText(changed.text.from)}</del> <ins>{asText(changed.text.to)}</ins>
        </>
      )}
      {mayRestore && <Restore hash={now.hash} time={time} fields={fields} />}
    </p>
  )
}

function Restore({ hash, time, fields }: { hash: Uint8Array; time: number; fields: string[] }): ReactNode {
  const { store, uid } = useMe()
  return <Do work={() => written(store.restore(uid, hash, { at: time, fields }))}>Restore</Do>
}
