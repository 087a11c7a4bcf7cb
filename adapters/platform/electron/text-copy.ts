// A text for a renderer's editor, which must find positions without waiting. So its whole sequence crosses.

import { VarveError } from '../../../core/errors.js'
import { Splicer, type Sequence } from '../../../core/format/sequences/sequence.js'
import { TextView } from '../../../core/records/history/text-view.js'
import type { Text } from '../../../core/records/history/text.js'

export interface PackedText {
  name: string
  version: string
  sequence: Sequence
}

export function packText({ name, version, splicer }: TextView): PackedText {
  return { name, version, sequence: splicer.finish() }
}

export function unpackText({ name, version, sequence }: PackedText): Text {
  const absent = (call: string) => () =>
    Promise.reject(
      new VarveError('NOT_ALLOWED', `a renderer's text has no ${call}(): make that call in the main process`),
    )
  const view = new TextView(name, version, new Splicer(sequence))
  return Object.assign(view, { latest: absent('latest'), authors: absent('authors') })
}
