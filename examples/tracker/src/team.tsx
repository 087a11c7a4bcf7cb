// A team: its tasks in their order, and the link that lets someone in.

import { useState, type ReactNode } from 'react'
import { Ask, report } from './ask'
import { Task } from './task'
import { useApp, useCan, useQuery, type TeamDoc } from './varve'

export function Team({ team }: { team: TeamDoc }): ReactNode {
  const app = useApp()
  const { data = [] } = useQuery('task', { where: { parent: team.hash } })
  // A task that has no place in the order yet comes last.
  const places = new Map(team.order.map((hash, place) => [hash, place]))
  const placeOf = (hash: string): number => places.get(hash) ?? team.order.length
  const tasks = data.toSorted((a, b) => placeOf(a.hash) - placeOf(b.hash))

  async function add(title: string): Promise<void> {
    const task = await app.add('task', { parent: team.hash, title })
    await app.edit(team.hash, { $push: { order: task } })
  }
  function move(from: number, to: number): void {
    const order = tasks.map(({ hash }) => hash)
    order.splice(to, 0, ...order.splice(from, 1))
    app.save(team, { ...team, order }).catch(report)
  }

  const mayInvite = useCan(team.hash, 'members').data
  const [link, setLink] = useState('')
  async function invite(): Promise<void> {
    const { code } = await app.invite(team.hash, { role: 'member' })
    await app.synced()
    setLink(new URL(`#join=${code}`, location.href).href)
  }

  return (
    <section>
      <header>
        <h2>{team.name}</h2>
        {mayInvite && <button onClick={() => invite().catch(report)}>Invite</button>}
      </header>
      {link && (
        <input aria-label="Invitation link" readOnly value={link} autoFocus onFocus={(e) => e.target.select()} />
      )}
      <ol>
        {tasks.map((task, i) => (
          <Task key={task.hash} task={task}>
            <button aria-label="Move up" disabled={i === 0} onClick={() => move(i, i - 1)}>
              ↑
            </button>
            <button aria-label="Move down" disabled={i === tasks.length - 1} onClick={() => move(i, i + 1)}>
              ↓
            </button>
          </Task>
        ))}
      </ol>
      <Ask label="New task" button="Add" onAnswer={add} />
    </section>
  )
}
