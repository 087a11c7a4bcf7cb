// A format 2 change as it comes when its content is missing.

import { envelopeOf, SIGNATURE_BYTES } from '../../core/format/changes/change.js'

export const termsOf = (change) => ({
  ...change,
  payload: change.payload.subarray(0, SIGNATURE_BYTES + envelopeOf(change).terms.length),
})
