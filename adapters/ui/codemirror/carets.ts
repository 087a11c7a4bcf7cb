// Draws others' carets, selections and names.

import { StateEffect, StateField, type Range } from '@codemirror/state'
import { Decoration, EditorView, WidgetType, type DecorationSet } from '@codemirror/view'

export interface Caret {
  uid: string
  /** Whatever its owner chose. */
  name: string
  anchor: number
  head: number
}

const MAX_NAME = 40

const colorOf = (uid: string): string => `--varve-hue: ${parseInt(uid.slice(0, 4), 16) % 360}`

class CaretWidget extends WidgetType {
  constructor(
    readonly uid: string,
    readonly name: string,
  ) {
    super()
  }

  override eq(other: CaretWidget): boolean {
    return other.uid === this.uid && other.name === this.name
  }

  toDOM(view: EditorView): HTMLElement {
    const caret = view.dom.ownerDocument.createElement('span')
    caret.className = 'cm-varve-caret'
    caret.style.cssText = colorOf(this.uid)
    caret.ariaHidden = 'true'
    // The style sheet shows it, so that it is never markup, nor part of the text for a spelling checker or an input method.
    caret.dataset.name = [...this.name.slice(0, 2 * MAX_NAME)].slice(0, MAX_NAME).join('')
    return caret
  }
}

function drawn({ uid, name, anchor, head }: Caret): Range<Decoration>[] {
  const caret = Decoration.widget({ widget: new CaretWidget(uid, name), side: 1 }).range(head)
  const selection = Decoration.mark({ class: 'cm-varve-selection', attributes: { style: colorOf(uid) } })
  return anchor === head ? [caret] : [caret, selection.range(Math.min(anchor, head), Math.max(anchor, head))]
}

export const setCarets = StateEffect.define<Caret[]>()

const theme = EditorView.baseTheme({
  '.cm-varve-selection': { backgroundColor: 'hsl(var(--varve-hue) 70% 50% / 25%)' },
  '.cm-varve-caret': {
    position: 'relative',
    margin: '0 -1px',
    borderLeft: '2px solid hsl(var(--varve-hue) 70% 35%)',
    pointerEvents: 'none',
  },
  '.cm-varve-caret::after': {
    content: 'attr(data-name)',
    position: 'absolute',
    bottom: '75%',
    left: '-2px',
    zIndex: '1',
    maxHeight: '1.2em',
    overflow: 'hidden',
    padding: '0 2px',
    font: '0.7em/1.2 sans-serif',
    whiteSpace: 'nowrap',
    unicodeBidi: 'isolate',
    color: 'white',
    backgroundColor: 'hsl(var(--varve-hue) 70% 35%)',
  },
})

export const carets = StateField.define<DecorationSet>({
  create: () => Decoration.none,
  update(before, { effects, changes }) {
    const set = effects.findLast((effect) => effect.is(setCarets))
    return set ? Decoration.set((set.value as Caret[]).flatMap(drawn), true) : before.map(changes)
  },
  provide: (field) => [EditorView.decorations.from(field), theme],
})
