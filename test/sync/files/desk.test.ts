// What a stream for files reads from someone who has shown no uid.

import { once } from 'node:events'
import { expect, it, onTestFinished } from 'vitest'
import { FileKind, FILES, FILES_PROTOCOL } from '../../../sync/wire/files.js'
import { encodeFrame, FrameReader, Kind } from '../../../sync/wire/frames.js'
import { CLOSE } from '../../../sync/wire/messages.js'
import { relayIn } from '../../support/network.js'
import { people } from '../../support/people.js'
import { byHand } from '../../support/wire.js'

async function caller(uid, awaited) {
  const client = await byHand((await relayIn()).relays[0])
  onTestFinished(() => client.node.stop())
  client.greet(uid)
  await client.until(() => client.frames.find(({ kind }) => kind === awaited))
  return () => client.node.getConnections()[0].newStream(FILES_PROTOCOL)
}

async function answerTo(stream, bytes) {
  stream.send(bytes)
  const [{ data }] = await once(stream, 'message')
  return new FrameReader().push(data.subarray())[0]
}

it('is reset unread while its session waits for a proof', async () => {
  const [{ uid }] = await people('Alice')
  const open = await caller(uid, Kind.prove)
  const stream = await open().catch(() => undefined)
  if (stream?.status === 'open') await once(stream, 'close')
  expect(stream?.status ?? 'reset').toBe('reset')
})

it('keeps no request waiting for a handshake, and refuses a large frame by its head', async () => {
  const open = await caller(undefined, Kind.summary)
  const holds = encodeFrame({ kind: FileKind.holds, request: 1, body: FILES.encode([]) })
  expect(await answerTo(await open(), holds)).toMatchObject({ kind: Kind.reply, request: 1 })
  for (const kind of [FileKind.put, Kind.batch, Kind.summary]) {
    const head = encodeFrame({ kind, request: 1, body: new Uint8Array(100_000) }).subarray(0, 9)
    const { body } = await answerTo(await (await caller(undefined, Kind.summary))(), head)
    expect(CLOSE.decode(body).message).toMatch(/a frame of 100000 bytes, where the limit is 0/)
  }
})
