// A stored text as an editor shows it: without carriage returns, since CodeMirror and a textarea count a line break as one position.

import type { Text } from '../../../core/records/history/text.js'

export const withoutReturns = (text: string): string => text.replaceAll('\r', '')

/** Whether a position lies inside a surrogate pair. */
export const inPair = (text: string, position: number): boolean => (text.codePointAt(position - 1) ?? 0) > 0xffff

export class Shown {
  readonly value: string
  private readonly returns: number[]

  constructor(readonly stored: Text) {
    this.returns = Array.from(stored.value.matchAll(/\r/g), ({ index }) => index)
    this.value = withoutReturns(stored.value)
  }

  /** A return goes with the character after it, so nothing comes between `\r` and `\n`, and both are removed as one. */
  toStored(position: number): number {
    return position + this.countReturns((at, i) => at - i < position)
  }

  fromStored(position: number): number {
    return position - this.countReturns((at) => at < position)
  }

  anchor(position: number, side: number): string {
    return this.stored.anchor(this.toStored(position - Number(inPair(this.value, position))), side)
  }

  position(anchor: string): number | undefined {
    const position = this.stored.position(anchor)
    return position === undefined ? undefined : this.fromStored(position)
  }

  private countReturns(isBefore: (at: number, i: number) => boolean): number {
    let [low, high] = [0, this.returns.length]
    while (low < high) {
      const middle = (low + high) >> 1
      if (isBefore(this.returns[middle]!, middle)) low = middle + 1
      else high = middle
    }
    return low
  }
}
