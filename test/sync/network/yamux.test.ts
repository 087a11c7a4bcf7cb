import { afterEach, expect, it, vi } from 'vitest'
import { confirmSeldom, pace } from '../../../sync/network/yamux.js'
import { FILES_PROTOCOL } from '../../../sync/wire/files.js'

afterEach(() => vi.restoreAllMocks())

/** The bytes that a stream for files has on their way after a minute, on a link in virtual time. */
function inFlight(roundTripMs, bytesPerMs) {
  let [now, freeAt] = [0, 0]
  vi.spyOn(performance, 'now').mockImplementation(() => now)
  const frames = []
  const bytes = { byteLength: Infinity, sublist: (_, byteLength) => ({ byteLength }) }
  const stream = {
    protocol: FILES_PROTOCOL,
    sendWindowCapacity: 2 << 20,
    sendData({ byteLength }) {
      const length = Math.min(byteLength, stream.sendWindowCapacity)
      freeAt = Math.max(freeAt, now) + length / bytesPerMs
      if (length > 0) frames.push({ length, at: freeAt + roundTripMs })
      stream.sendWindowCapacity -= length
      return { sentBytes: length }
    },
    handleWindowUpdate: ({ header }) => void (stream.sendWindowCapacity += header.length),
  }
  pace({ streams: [stream], onCreateStream() {}, onRemoteStream() {} }, () => {})
  for (;;) {
    while (stream.sendData(bytes).sentBytes > 0);
    if (now > 60_000) return (2 << 20) - stream.sendWindowCapacity
    const header = frames.shift()
    now = header.at
    stream.handleWindowUpdate({ header })
  }
}

it.each([20, 300, 600, 1500])('a file fills a wide link with a round trip of %i ms', (ms) => {
  expect(inFlight(ms, 50_000)).toBe(2 << 20)
})

it('and leaves little for a change to wait behind on a narrow one', () => {
  expect(inFlight(20, 20)).toBe(64 << 10)
  expect(inFlight(600, 200)).toBeLessThan(400_000)
})

it("a session's short frames are confirmed together, and a long one at once", () => {
  const updates = []
  const stream = {
    recvWindow: 256 << 10,
    recvWindowCapacity: 256 << 10,
    sendWindowUpdate() {
      updates.push(stream.recvWindow - stream.recvWindowCapacity)
      stream.recvWindowCapacity = stream.recvWindow
    },
  }
  confirmSeldom(stream)
  for (const length of [...Array(65).fill(256), 512]) {
    stream.recvWindowCapacity -= length
    stream.sendWindowUpdate()
  }
  expect(updates).toEqual([16 << 10, 768])
})
