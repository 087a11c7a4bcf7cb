// Loopback ports for servers that must come back where they were.

import { randomInt } from 'node:crypto'
import { createServer } from 'node:net'

function isFree(port) {
  return new Promise((resolve) => {
    const probe = createServer().on('error', () => resolve(false))
    probe.listen(port, '127.0.0.1', () => probe.close(() => resolve(true)))
  })
}

/** A free port with a free one after it. It is below those that the system hands out, so no other socket takes it. */
export async function freePort() {
  for (;;) {
    const port = 2 * randomInt(10_000, 16_000)
    if ((await isFree(port)) && (await isFree(port + 1))) return port
  }
}
