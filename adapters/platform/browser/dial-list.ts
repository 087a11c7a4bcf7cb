// Which addresses a browser may dial: those of the servers that the app named, and circuits through them.
// A peer can announce any address, and must not be able to aim a page at its user's own network.

import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import { messageOf, VarveError } from '../../../core/errors.js'

/** The part of an address that the browser itself opens a socket to. */
function firstHop(address: Multiaddr): string {
  const parts = address.getComponents()
  const end = parts.findIndex(({ name }) => name === 'p2p' || name === 'p2p-circuit')
  return multiaddr(end < 0 ? parts : parts.slice(0, end)).toString()
}

export class DialList {
  private readonly hops = new Set<string>()

  /** Throws if a browser could never dial the address. */
  allow(address: string): void {
    let hop: string
    try {
      hop = firstHop(multiaddr(String(address).trim()))
    } catch (cause) {
      throw new VarveError('INVALID_ARGUMENT', `${JSON.stringify(address)} is not a multiaddr: ${messageOf(cause)}`, {
        cause,
      })
    }
    if (!/\/wss?(\/|$)/.test(hop)) {
      throw new VarveError('INVALID_ARGUMENT', `a browser cannot dial ${address}: use an address with /ws or /wss`)
    }
    this.hops.add(hop)
  }

  denies(address: Multiaddr): boolean {
    return !this.hops.has(firstHop(address))
  }
}
