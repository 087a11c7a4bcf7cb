// A message's files. Their names and types are whatever their author says.

import { useEffect, useState } from 'react'
import { useApp } from './app.js'
import { asText } from './format.js'
import { MAX_FILES, type Message } from './schemas.js'

export type Attachment = NonNullable<Message['files']>[number]

export interface Progress {
  done: number
  total: number
}

// Not SVG, which can hold a script.
const PICTURE = /^image\/(png|jpeg|gif|webp|avif)$/
const MOST_PREVIEWED = 15_000_000

export function filesOf({ files, removed }: Message): Attachment[] {
  if (!Array.isArray(files) || removed) return []
  return files.filter((file) => typeof file?.id === 'string' && Number.isSafeInteger(file.size)).slice(0, MAX_FILES)
}

/** Without the characters that could make `exe.png` of `gnp.exe`. */
export function nameOf({ name }: Attachment): string {
  return asText(asText(name).replace(/[\p{Cc}\p{Bidi_Control}]/gu, ''), 'file')
}

export function isPicture({ type, size }: Attachment): boolean {
  return PICTURE.test(asText(type)) && size <= MOST_PREVIEWED
}

/** How far a file is on its way to the relay, while it is. */
export function useUpload({ id }: Attachment): Progress | undefined {
  const app = useApp()
  const [progress, setProgress] = useState<Progress>()
  useEffect(() => app.on('upload', (event) => event.id === id && setProgress(event)), [app, id])
  return progress && progress.done < progress.total ? progress : undefined
}
