// The page of the election tests. The leader's peer only records what it is asked, and waits where a test wants it to.

import { VarveError } from '../../../../core/errors.js'
import { TabPeer } from '../../../../adapters/platform/browser/tab-peer.js'

export const asked = []
export const heard = []
export const settings = { holdSynced: false, failToStart: false }
const listeners = []
const connections = []

export const emit = (event, detail) => listeners.forEach(([name, listener]) => name === event && listener(detail))

async function recordingPeer() {
  if (settings.failToStart) throw new VarveError('NO_KEY', 'no key')
  return {
    addresses: ['/leader'],
    status: () => [...connections],
    on: (event, listener) => listeners.push([event, listener]),
    connect: async (address) => void (connections.push({ address }), emit('status', connections)),
    follow: () => Promise.reject(new VarveError('NOT_FOUND', 'no such space')),
    synced: ({ signal }) => {
      asked.push('synced')
      return new Promise((done) => (settings.holdSynced ? (signal.onabort = () => asked.push('aborted')) : done()))
    },
    stop: async () => void asked.push('stop'),
  }
}

export async function join() {
  const peer = new TabPeer('test', recordingPeer)
  peer.on('progress', (detail) => heard.push(detail))
  await peer.start()
  return peer
}
