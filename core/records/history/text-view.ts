// What a text at one version can tell without its store: its value, its anchors, and how it differs from another version.

import { fromHex, idToHex, toKey } from '../../../crypto/bytes.js'
import { VarveError } from '../../errors.js'
import { isCount } from '../../format/edits/steps.js'
import { placeAt, splitsPair, type TextSplice } from '../../format/sequences/positions.js'
import type { Splicer } from '../../format/sequences/sequence.js'
import { positionOf, splicesBetween } from '../../format/sequences/tracing.js'
import { describeInput } from '../../values/normalize.js'

export class TextView {
  readonly value: string

  /** @param name The same for all versions of one text. */
  constructor(
    readonly name: string,
    readonly version: string,
    readonly splicer: Splicer,
  ) {
    this.value = splicer.value() as string
  }

  anchor(position: number, side = -1): string {
    if (!isCount(position) || position > this.value.length || splitsPair(this.splicer, position))
      throw new VarveError(
        'INVALID_POSITION',
        `${describeInput(position)} is past the text, or splits a surrogate pair`,
      )
    const [place] =
      (side > 0 || position > 0 ? placeAt(this.splicer, side > 0 ? position : position - 1) : undefined) ?? []
    return place ? `${side > 0 ? 'b' : 'a'}${idToHex(place[0])}${place[1]}` : side > 0 ? 'end' : 'start'
  }

  position(anchor: string): number | undefined {
    if (anchor === 'start' || anchor === 'end') return anchor === 'end' ? this.value.length : 0
    const [, side, source, count] = (typeof anchor === 'string' && /^([ab])([\da-f]{64})(\d{1,10})$/.exec(anchor)) || []
    return source ? positionOf(this.splicer, [toKey(fromHex(source)!), Number(count)], side === 'a') : undefined
  }

  changesSince(other: object): TextSplice[] {
    if (other instanceof TextView && other.name === this.name) return splicesBetween(other.splicer, this.splicer)
    throw new VarveError('INVALID_ARGUMENT', 'changesSince takes what store.text gave for the same document and field')
  }
}
