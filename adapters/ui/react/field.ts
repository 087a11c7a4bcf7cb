// An input that is bound to a text or a string of a document.

import { useEffect, useMemo, useRef, useSyncExternalStore } from 'react'
import type { EditorApp } from '../text/field.js'
import { Input, type InputState, type TextElement } from '../text/input.js'
import { checkedField, type TextOptions } from '../text/options.js'
import type { Optional } from './hooks.js'

export interface BoundField {
  /** Spread these on an `<input>` or a `<textarea>`, and give it no `value`. */
  props: { ref: (element: TextElement | null) => void; readOnly: boolean }
  /** The text as the user sees it, with what is not written yet. */
  value: string
  loading: boolean
  /** Why the field cannot be read, or why the last write failed. */
  error: Error | undefined
  /** Writes what was typed, now. Gives `false` if some of it still waits to be tried again. */
  flush: () => Promise<boolean>
}

const IDLE: InputState = { value: '', writable: false, loading: false, problem: undefined }

function blank(element: TextElement | null): void {
  if (element) element.value = ''
}

export function useInput(app: EditorApp, hash: Optional<string>, path: string, options: TextOptions = {}): BoundField {
  const latest = useRef(options)
  useEffect(() => void (latest.current = options))
  const { source, ref, flush, error } = useMemo(() => {
    let input: Input | undefined
    let error: Error | undefined
    try {
      if (hash != null) input = new Input(checkedField('useField', [app, hash, path, options]), options.gather)
    } catch (cause) {
      error = cause as Error
    }
    const subscribe = (notify: () => void): (() => void) =>
      input?.open(notify, (problem) => latest.current.onError?.(problem)) ?? (() => {})
    return {
      source: { subscribe, read: () => input?.state ?? IDLE },
      ref: input?.attach.bind(input) ?? blank,
      flush: async () => input?.flush() ?? true,
      error,
    }
  }, [app, hash, path, options.gather])
  const { value, writable, loading, problem } = useSyncExternalStore(source.subscribe, source.read, source.read)
  return { props: { ref, readOnly: !writable }, value, loading, error: error ?? problem?.error, flush }
}
