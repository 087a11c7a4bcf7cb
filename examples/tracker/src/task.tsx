// A task: its title, and a description and an attachment that the team shares.

import { useState, type ReactNode } from 'react'
import { onError, report } from './ask'
import { useApp, useField, useFile, type TaskDoc } from './varve'

function Details({ task }: { task: TaskDoc }): ReactNode {
  const app = useApp()
  const description = useField(task.hash, 'description', { onError })
  const { url, progress, error } = useFile(task.attachment)
  const attach = (attachment?: File): unknown =>
    attachment && app.edit(task.hash, { $set: { attachment } }).catch(report)
  return (
    <article>
      <textarea aria-label="Description" placeholder="Description" rows={4} {...description.props} />
      {url && task.attachment?.type.startsWith('image/') && <img src={url} alt="" />}
      {task.attachment && (
        <a href={url} download={task.attachment.name}>
          {task.attachment.name}
        </a>
      )}
      {progress && <progress value={progress.done} max={progress.total} />}
      {error && <p role="alert">{error.message}</p>}
      <input type="file" aria-label="Attachment" onChange={(e) => attach(e.target.files?.[0])} />
    </article>
  )
}

export function Task({ task, children }: { task: TaskDoc; children: ReactNode }): ReactNode {
  const app = useApp()
  const title = useField(task.hash, 'title', { onError })
  const [isOpen, setOpen] = useState(false)
  const tick = (done: boolean): unknown => app.edit(task.hash, { $set: { done } }).catch(report)
  return (
    <li>
      <input type="checkbox" aria-label="Done" checked={task.done} onChange={(e) => tick(e.target.checked)} />
      <input aria-label="Title" {...title.props} />
      {children}
      <button aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
        Details
      </button>
      {isOpen && <Details task={task} />}
    </li>
  )
}
