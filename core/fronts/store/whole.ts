// For an entry that gains nothing by fetching a store's code in two steps, as on a server.

import { Convoy } from '../../road/intake/convoy.js'
import { OFFERS } from '../../road/intake/intake.js'
import { LATER_CODE } from './parts.js'
import * as work from './work.js'

export function useWholeStore(): void {
  LATER_CODE.module = work
  OFFERS.write = (engine, ...offer) => engine.service(Convoy).write(...offer)
}
