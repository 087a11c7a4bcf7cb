// Reads an origin that is allowed to call the API from a browser.

import { VarveError } from '../../../core/errors.js'
import { describeInput } from '../../../core/values/normalize.js'

/** Gives it as a browser sends it. `*` and `null`, which any page can be, are refused. */
export function parseOrigin(input: unknown): string {
  if (typeof input === 'string' && /^[a-z][\w+.-]*:\/\/[^\s/\\?#@*,]+\/?$/i.test(input) && URL.canParse(input)) {
    // `URL` has no origin for the schemes of apps, such as capacitor://localhost.
    const { protocol, host } = new URL(input)
    if (protocol !== 'file:') return `${protocol}//${host}`
  }
  throw new VarveError(
    'INVALID_ARGUMENT',
    `${describeInput(input)} is not an origin: name each in full and with no path, such as https://app.example.com`,
  )
}
