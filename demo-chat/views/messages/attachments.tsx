// A message's pictures, which load by themselves, and its other files, which load when they are asked for.

import { useState, type ReactNode } from 'react'
import { useApp, useFile, useUpload } from '../../model/app.js'
import { filesOf, isPicture, nameOf, shortNameOf, type Attachment, type Progress } from '../../model/files.js'
import { codeOf, sizeOf } from '../../model/format.js'
import type { Message } from '../../model/schemas.js'
import { Do, download } from '../parts/controls.js'
import { Dialog } from '../parts/frames.js'
import { Icon } from '../parts/icons.js'

export function Attachments({ message }: { message: Message }): ReactNode {
  const files = filesOf(message)
  if (files.length === 0) return null
  return (
    <ul className="attachments">
      {files.map((file, i) => (
        <Item key={i + file.id} file={file} />
      ))}
    </ul>
  )
}

export function Meter({ label, progress }: { label: string; progress: Progress | undefined }): ReactNode {
  return (
    progress && (
      <label className="progress">
        <progress value={progress.done} max={progress.total} /> {label}
      </label>
    )
  )
}

function Item({ file }: { file: Attachment }): ReactNode {
  const [isBroken, setBroken] = useState(false)
  return (
    <li>
      {isPicture(file) && !isBroken ? <Picture file={file} onBroken={() => setBroken(true)} /> : <Other file={file} />}
      <Meter label="Uploading" progress={useUpload(file)} />
    </li>
  )
}

function Picture({ file, onBroken }: { file: Attachment; onBroken(): void }): ReactNode {
  const { url, blob, progress, error } = useFile(file)
  const [isOpen, setOpen] = useState(false)
  const name = nameOf(file)
  if (error) return <Other file={file} />
  if (!url || !blob) {
    return (
      <div className="picture awaited">
        <bdi className="line">{name}</bdi>
        <Meter label={progress?.done ? 'Loading' : 'Waiting'} progress={progress} />
      </div>
    )
  }
  return (
    <>
      <button className="picture" tabIndex={-1} title={name} onClick={() => setOpen(true)}>
        <img src={url} alt={name} onError={onBroken} />
      </button>
      {isOpen && (
        <Dialog title={name} wide onClose={() => setOpen(false)}>
          <img className="enlarged" src={url} alt={name} />
          <div className="buttons">
            <button onClick={() => download(blob, name)}>Download, {sizeOf(file.size)}</button>
          </div>
        </Dialog>
      )}
    </>
  )
}

function Other({ file }: { file: Attachment }): ReactNode {
  const app = useApp()
  const [progress, setProgress] = useState<Progress>()
  const save = async (): Promise<void> => {
    try {
      download(await app.file(file, { onProgress: setProgress }), nameOf(file))
    } catch (cause) {
      if (codeOf(cause) !== 'FILE_UNAVAILABLE') throw cause
      throw new Error('It cannot be fetched now: you are offline, or its sender has not uploaded it yet.', { cause })
    } finally {
      setProgress(undefined)
    }
  }
  return (
    <>
      <Do className="file" tabIndex={-1} title={`Download ${nameOf(file)}`} work={save}>
        <Icon name="file" />
        <span className="grows">
          <span className="line">
            <bdi>{shortNameOf(file)}</bdi>
          </span>
          <span className="hint">{sizeOf(file.size)}</span>
        </span>
      </Do>
      <Meter label="Downloading" progress={progress} />
    </>
  )
}
