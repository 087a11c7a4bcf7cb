// The discussion at any time: a slider, what has changed since, and the way back. What was deleted is not shown.

import { useState, type ReactNode } from 'react'
import { useApp, useCan, useQuery } from '../../model/app.js'
import { filesOf, nameOf } from '../../model/files.js'
import { asText, instantOf } from '../../model/format.js'
import { useLast, useRead } from '../../model/hooks.js'
import type { Discussion, Message } from '../../model/schemas.js'
import { useSeats } from '../../model/seats.js'
import { Bubble, Said } from '../messages/bubble.js'
import { Do } from '../parts/controls.js'
import { Problem } from '../parts/frames.js'
import { Names } from '../parts/people.js'

const STEPS = 1000
const SHOWN = 30

export function Past({ discussion }: { discussion: Discussion }): ReactNode {
  const app = useApp()
  const { hash, name, createdAt: start } = discussion
  const [step, setStep] = useState(STEPS)
  const [end] = useState(() => Math.max(Date.now(), start))
  const time = Math.round(start + ((end - start) * step) / STEPS)

  const where = { parent: hash, createdAt: { $lte: time } }
  const { data, error } = useQuery('message', { where, orderBy: { createdAt: 'desc' }, limit: SHOWN })
  const messages = useLast(data)
  const then = useRead(() => app.at(hash, time), [app, hash, name, time]).data
  const seats = useSeats(discussion, time)
  const mayRename = useCan(hash, 'name').data

  return (
    <section className="talk">
      <div className="slider">
        <label>
          As it was on <strong>{instantOf(time)}</strong>
          <input
            type="range"
            min={0}
            max={STEPS}
            value={step}
            aria-valuetext={instantOf(time)}
            onChange={({ target }) => setStep(target.valueAsNumber)}
          />
        </label>
        <p className="hint">
          Members then: <Names uids={seats.map(({ uid }) => uid)} />
        </p>
        {then && then.name !== name && (
          <p className="since">
            Renamed since: <del>{asText(then.name)}</del> <ins>{asText(name)}</ins>
            {mayRename && <Do work={() => app.restore(hash, { at: time, fields: ['name'] })}>Restore</Do>}
          </p>
        )}
      </div>
      <div className="messages from-end" tabIndex={0} role="region" aria-label="Messages then">
        <div>
          <Problem text={error?.message} />
          {messages?.length === 0 && <p className="empty">Nothing had been said yet.</p>}
          {messages?.length === SHOWN && <p className="divider">Slide back for earlier messages</p>}
          {messages?.toReversed().map((message) => (
            <Then key={message.hash} now={message} time={time} />
          ))}
        </div>
      </div>
    </section>
  )
}

function Then({ now, time }: { now: Message; time: number }): ReactNode {
  const app = useApp()
  const at = Math.max(time, now.createdAt)
  // Most messages have not changed since, and their past needs no reading.
  const hasChanged = now.updatedAt > time && !now.removed
  const read = useRead(async () => (hasChanged ? app.at(now.hash, at) : null), [app, now, hasChanged && at]).data
  const was = (hasChanged && read) || now
  const isEdited = was.text !== now.text && !was.removed
  const mayRestore = useCan(isEdited ? now.hash : null, 'text').data
  return (
    <Bubble message={now}>
      <Said message={was} />
      {filesOf(now).map((file, i) => (
        <p key={i} className="hint">
          File: <bdi>{nameOf(file)}</bdi>
        </p>
      ))}
      {isEdited && (
        <p className="since">
          Edited since: <del>{asText(was.text)}</del> <ins>{asText(now.text)}</ins>
          {mayRestore && <Do work={() => app.restore(now.hash, { at, fields: ['text'] })}>Restore</Do>}
        </p>
      )}
    </Bubble>
  )
}
