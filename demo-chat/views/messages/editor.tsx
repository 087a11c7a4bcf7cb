// The box that a message is typed or edited in.

import { useLayoutEffect, useRef, type ComponentProps, type ReactNode, type RefObject } from 'react'
import { counted, lengthOf } from '../../model/format.js'
import { MAX_TEXT } from '../../model/schemas.js'

/** On a phone, Enter breaks the line, and the keyboard opens only when it is asked for. */
export const hasKeyboard = (): boolean => !matchMedia('(pointer: coarse)').matches

/** Why a text cannot be sent, if it cannot. Nothing is ever cut off. */
export function excessOf(text: string): string | undefined {
  const over = lengthOf(text.trim()) - MAX_TEXT
  if (over <= 0) return undefined
  return `This is ${counted(over, 'character')} over the ${MAX_TEXT.toLocaleString()} that a message holds.`
}

interface Props extends Omit<ComponentProps<'textarea'>, 'ref' | 'onSubmit'> {
  value: string
  box?: RefObject<HTMLTextAreaElement | null>
  onText(text: string): void
  onSubmit(): void
}

/** Enter submits, and Shift+Enter breaks the line. It grows with its text, and starts with the caret at the end. */
export function Editor({ box: given, autoFocus, onText, onSubmit, onKeyDown, ...rest }: Props): ReactNode {
  const own = useRef<HTMLTextAreaElement>(null)
  const box = given ?? own
  useLayoutEffect(() => {
    const element = box.current!
    if (autoFocus) element.focus()
    element.setSelectionRange(element.value.length, element.value.length)
  }, [])
  return (
    // The style sheet sizes it by a hidden copy of the text.
    <div className="growing grows" data-text={rest.value}>
      <textarea
        ref={box}
        dir="auto"
        rows={1}
        aria-invalid={excessOf(rest.value) !== undefined}
        onChange={(event) => onText(event.target.value)}
        onKeyDown={(event) => {
          // Safari ends a composition before it reports the Enter that did so.
          if (event.nativeEvent.isComposing || event.keyCode === 229) return
          if (event.key !== 'Enter' || event.shiftKey || !hasKeyboard()) return onKeyDown?.(event)
          event.preventDefault()
          onSubmit()
        }}
        {...rest}
      />
    </div>
  )
}
