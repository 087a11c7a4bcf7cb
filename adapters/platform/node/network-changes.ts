// Tells when this machine has moved to another network, or has woken from sleep. Node has no event for either.

import { networkInterfaces } from 'node:os'

const POLL_MS = 2000
const SLEPT_MS = 15_000

function ownAddresses(): string {
  try {
    return String(Object.values(networkInterfaces()).flatMap((each) => each?.map(({ address }) => address)))
  } catch {
    // Some sandboxes forbid the question.
    return ''
  }
}

export function onNetworkChange(listener: () => void): () => void {
  let last = { addresses: ownAddresses(), at: Date.now() }
  const timer = setInterval(() => {
    const before = last
    last = { addresses: ownAddresses(), at: Date.now() }
    if (last.addresses !== before.addresses || last.at - before.at > SLEPT_MS) listener()
  }, POLL_MS).unref()
  return () => clearInterval(timer)
}
