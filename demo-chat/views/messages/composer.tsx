// Where a new message is put together. Its text outlasts a reload, and its files a visit to another discussion.

import { useEffect, useRef, useState, type ReactNode } from 'react'
import { useApp, useSyncStatus } from '../../model/app.js'
import { unreadableAmong, type Progress } from '../../model/files.js'
import { sizeOf } from '../../model/format.js'
import { useAction } from '../../model/hooks.js'
import { inMemory, stored, useKept, type Kept } from '../../model/kept.js'
import { MAX_FILES } from '../../model/schemas.js'
import { sendInTurn } from '../../model/sending.js'
import { Tool } from '../parts/controls.js'
import { Problem } from '../parts/frames.js'
import { Icon } from '../parts/icons.js'
import { Meter } from './attachments.js'
import { Editor, excessOf, hasKeyboard } from './editor.js'

export const draftOf = (discussion: string): Kept<string> => stored(`draft ${discussion}`)

interface Props {
  parent: string
  takesFiles: boolean
  onTyping(isTyping: boolean): void
  onSent(): void
}

export function Composer({ parent, takesFiles, onTyping, onSent }: Props): ReactNode {
  const app = useApp()
  const { online } = useSyncStatus()
  const [draft, attached] = [draftOf(parent), inMemory<File[]>(`files ${parent}`)]
  const [text, files] = [useKept(draft) ?? '', useKept(attached) ?? []]
  const [progress, setProgress] = useState<Progress>()
  const { problem, run } = useAction()
  const [box, chooser] = [useRef<HTMLTextAreaElement>(null), useRef<HTMLInputElement>(null)]
  const excess = excessOf(text)
  const tooMany = files.length > MAX_FILES ? `A message holds ${MAX_FILES} files: take some out.` : undefined
  const isReady = !excess && !tooMany && (text.trim() !== '' || files.length > 0)

  const attach = (more: File[]): void =>
    run(async () => {
      if (!takesFiles) throw new Error('Only a sealed discussion takes files.')
      attached.set([...(attached.get() ?? []), ...more])
      box.current?.focus()
      const unreadable = await unreadableAmong(more)
      if (unreadable.length === 0) return
      attached.set(attached.get()?.filter((file) => !unreadable.includes(file)))
      throw new Error(
        `A folder, or a file that cannot be read, is left out: ${unreadable.map(({ name }) => name).join(', ')}`,
      )
    })
  useFilesDropped(attach)

  const send = (): void => {
    if (!isReady) return
    draft.set(undefined)
    attached.set(undefined)
    onTyping(false)
    box.current!.focus()
    const fields = { parent, text: text.trim(), ...(files.length > 0 && { files }) }
    const write = (): Promise<string> =>
      app.add('message', fields, { onProgress: setProgress }).finally(() => setProgress(undefined))
    const giveBack = (): void => {
      draft.set([text, draft.get()].filter(Boolean).join('\n'))
      attached.set([...files, ...(attached.get() ?? [])])
    }
    run(() => sendInTurn(parent, write, giveBack).then(onSent))
  }
  const attachText = (): void => {
    attach([new File([text], 'message.txt', { type: 'text/plain' })])
    draft.set(undefined)
  }

  return (
    <div className="composer">
      <Problem text={excess ?? tooMany ?? problem} />
      {excess && takesFiles && <button onClick={attachText}>Attach it as a file</button>}
      <Meter label="Sealing the files" progress={progress} />
      {files.length > 0 && (
        <ul className="chips" aria-label="Attached">
          {files.map((file, i) => (
            <li key={i}>
              <bdi>{file.name}</bdi> <span className="hint">{sizeOf(file.size)}</span>
              <Tool
                icon="close"
                label={`Take out ${file.name}`}
                onClick={() => (attached.set(files.toSpliced(i, 1)), box.current!.focus())}
              />
            </li>
          ))}
        </ul>
      )}
      <div className="writing">
        {takesFiles && <Tool icon="clip" label="Attach files" onClick={() => chooser.current!.click()} />}
        <input
          ref={chooser}
          type="file"
          multiple
          hidden
          onChange={({ target }) => (attach([...target.files!]), (target.value = ''))}
        />
        <Editor
          box={box}
          aria-label="Message"
          placeholder={online ? 'Write a message' : 'Write now, send when online'}
          autoFocus={hasKeyboard() && !document.activeElement?.closest('.messages')}
          value={text}
          onText={(typed) => (draft.set(typed || undefined), onTyping(typed !== ''))}
          onSubmit={send}
          onPaste={(event) => {
            const { clipboardData: clipboard } = event
            const pasted = [...clipboard.files]
            // Office programs put a picture of the text beside the text, and file managers the names beside the files.
            if (pasted.length === 0 || clipboard.types.includes('text/rtf')) return
            if (pasted.some(({ name }) => clipboard.getData('text/plain').includes(name))) event.preventDefault()
            attach(pasted)
          }}
        />
        <button className="primary square" aria-label="Send" title="Send" disabled={!isReady} onClick={send}>
          <Icon name="send" />
        </button>
      </div>
    </div>
  )
}

/** Anywhere on the page. */
function useFilesDropped(take: (files: File[]) => void): void {
  useEffect(() => {
    const listener = (event: DragEvent): void => {
      if (!event.dataTransfer?.types.includes('Files')) return
      event.preventDefault()
      if (event.type === 'drop') take([...event.dataTransfer.files])
    }
    const ending = new AbortController()
    for (const type of ['dragover', 'drop'] as const) addEventListener(type, listener, { signal: ending.signal })
    return () => ending.abort()
  })
}
