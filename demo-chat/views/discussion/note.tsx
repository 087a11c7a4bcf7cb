// The note that all members type in at once. Its editor is loaded when it is first opened.

import { useEffect, useRef, useState, type ReactNode } from 'react'
import { useApp } from '../../model/app.js'
import { messageOf } from '../../model/format.js'
import { useRead } from '../../model/hooks.js'
import { Problem } from '../parts/frames.js'

export function Note({ hash }: { hash: string }): ReactNode {
  const app = useApp()
  const place = useRef<HTMLDivElement>(null)
  const [trouble, setTrouble] = useState<{ error: unknown; typed: string }>()
  const { data: editor, problem } = useRead(() => import('./note-editor.js'), [])
  useEffect(() => editor?.mountNote(app, hash, place.current!, setTrouble), [editor, app, hash])
  return (
    <>
      <Problem text={problem && 'The editor could not be loaded. Reload the page.'} />
      {trouble && <Problem text={`${messageOf(trouble.error).replace(/\.?$/, '.')} Not saved: “${trouble.typed}”`} />}
      <div className="note" ref={place} />
    </>
  )
}
