// Code that a page fetches after it has started.

import { importer } from '../../crypto/importing.js'
import { messageOf, VarveError } from '../errors.js'
import { within } from './within.js'

const LOADING_MS = 30_000

// A chunk can be asked for again, but one that it imports and that has failed stays failed. So while the page is offline,
// only this one is tried, which imports nothing.
const scout = /* @__PURE__ */ importer(() => import('./scout.js'), 'isThere')

export class Code<M extends object> {
  /** It is there once it has come, or been set by an entry that imports it. */
  module: M | undefined

  private readonly fetch: () => Promise<M>

  /** @param name Any of the module's exports. */
  constructor(
    private readonly what: string,
    load: () => Promise<M>,
    name: keyof M,
  ) {
    this.fetch = importer(load, name)
  }

  /** Each call after a failure tries again. A fetch that outlasts the deadline goes on, and the next call joins it. */
  async load(): Promise<M> {
    try {
      this.module ??= await within(LOADING_MS, scout().then(this.fetch))
    } catch (cause) {
      throw this.missing(messageOf(cause), { cause })
    }
    if (!this.module) throw this.missing('it is taking too long')
    return this.module
  }

  private missing(why: string, options?: ErrorOptions): VarveError {
    const message = `the code for ${this.what} could not be loaded (${why}): try again when online, or reload the page`
    return new VarveError('UNREACHABLE', message, options)
  }
}
