// Tells others where the user's selection is, and finds theirs. It travels through presence as anchors, which mean the same
// on every peer whatever each has typed since.

import type { SelectionRange } from '@codemirror/state'
import { isFields } from '../../../core/values/value.js'
import type { Presence } from '../../../sync/presence/handle.js'
import type { Binding } from '../text/binding.js'
import type { Caret } from './carets.js'

interface Other {
  uid: string
  /** The latest that was heard, and the latest whose characters have come. */
  heard: [anchor: string, head: string]
  known?: [anchor: string, head: string] | undefined
}

export class Company {
  private others = new Map<string, Other>()
  private readonly names = new Map<string, string>()

  /** @param changed Called when `carets` may give something new. */
  constructor(
    private readonly binding: Binding,
    private readonly presence: Presence<unknown, string>,
    private readonly nameOf: (uid: string) => unknown,
    private readonly changed: () => void,
  ) {
    presence.watch((present) => {
      const before = this.others
      this.others = new Map()
      for (const { uid, device, value } of present) {
        if (!isFields(value) || value.text !== binding.field.path) continue
        const { anchor, head } = value
        if (typeof anchor !== 'string' || typeof head !== 'string') continue
        // A device's editors each have a caret.
        let key = device
        while (this.others.has(key)) key += '+'
        this.others.set(key, { uid, heard: [anchor, head], known: before.get(key)?.known })
        void this.learnName(uid)
      }
      changed()
    })
  }

  /** A position in what is not written yet is told as the place where that will go. */
  tell(selection: SelectionRange | undefined): void {
    const { base, field } = this.binding
    const back = base && this.binding.unsaved()?.invert(base.value)
    // The start of a selection goes with the character after it, so that what is typed just outside stays outside.
    const anchorAt = (position: number): string =>
      base!.anchor(back?.mapPos(position) ?? position, position < selection!.to ? 1 : -1)
    const value =
      base && selection
        ? { text: field.path, anchor: anchorAt(selection.anchor), head: anchorAt(selection.head) }
        : null
    this.presence.set(value)
  }

  carets(): Caret[] {
    const { base } = this.binding
    const unsaved = this.binding.unsaved()
    const positions = (anchors: string[] = []): number[] => anchors.flatMap((each) => base?.position(each) ?? [])
    return [...this.others.values()].flatMap((other) => {
      if (positions(other.heard).length === 2) other.known = other.heard
      const [anchor, head] = positions(other.known).map((position) => unsaved?.mapPos(position) ?? position)
      return head === undefined ? [] : { uid: other.uid, name: this.names.get(other.uid) ?? '', anchor: anchor!, head }
    })
  }

  stop(): void {
    this.presence.stop()
  }

  private async learnName(uid: string): Promise<void> {
    let name: unknown
    try {
      name = await this.nameOf(uid)
    } catch {
      // The caret goes without, until it next moves.
    }
    if (typeof name !== 'string' || name === this.names.get(uid)) return
    this.names.set(uid, name)
    this.changed()
  }
}
