import { once } from 'node:events'
import { connect } from 'node:net'
import { createAdaptorServer } from '@hono/node-server'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { eventually } from '../../../support/network.js'
import { person } from '../../../support/people.js'
import { mockBucket, refuse } from '../archive/mock-bucket.js'
import { callerOf, handlerOf } from './calling.js'

/** A caller who has one place, so that a single leak shows. */
async function streaming(kind, options = {}) {
  const alice = await person('Alice')
  const hash = await alice.start()
  const handler = handlerOf(alice, { maxStreams: 1, ...options })
  const caller = await callerOf(handler, alice)
  const path =
    kind === 'replay'
      ? `/discussion/v1/${hash.toString('hex')}/replay?follow=true`
      : `${await caller.snapshot('discussion')}/download`
  const status = async () => (await caller.ask(path, { method: 'HEAD' })).status
  return { ...caller, alice, hash, handler, path, status }
}

function fakeBeats() {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] })
  onTestFinished(() => void vi.useRealTimers())
}

describe.each(['replay', 'download'])('a %s gives its place back', (kind) => {
  it('after HEAD, when it is cancelled, and when its request is aborted, early or late', async () => {
    const { ask, path, status } = await streaming(kind)
    expect([await status(), await status()]).toEqual([200, 200])
    const { body } = await ask(path)
    expect(await status()).toBe(429)
    await body.cancel()
    expect(await status()).toBe(200)

    await ask(path, { signal: AbortSignal.abort() })
    const leaving = new AbortController()
    expect((await ask(path, { signal: leaving.signal })).status).toBe(200)
    leaving.abort()
    expect(await status()).toBe(200)
  })

  it('when a socket closes before the answer has begun', async () => {
    const { handler, headers, path, status, alice } = await streaming(kind)
    const answers = []
    const server = createAdaptorServer({
      overrideGlobalObjects: false,
      fetch: (request) => answers[answers.push(handler(request)) - 1],
    })
    onTestFinished(() => void server.close())
    await once(server.listen(0, '127.0.0.1'), 'listening')
    const socket = connect(server.address().port, '127.0.0.1')
    const [accepted] = await once(server, 'connection')
    const { replica } = alice.store
    const keyStanding = replica.keyStanding.bind(replica)
    vi.spyOn(replica, 'keyStanding').mockImplementationOnce(async (...words) => {
      socket.destroy()
      await once(accepted, 'close')
      return keyStanding(...words)
    })
    socket.write(`GET /api${path} HTTP/1.1\r\nhost: localhost\r\nauthorization: ${headers.authorization}\r\n\r\n`)
    await eventually(() => answers.length).toBe(1)
    await answers[0]
    expect(await status()).toBe(200)
  })

  it('when nobody reads it for a minute', async () => {
    const { ask, path, status } = await streaming(kind)
    fakeBeats()
    const response = await ask(path)
    vi.advanceTimersByTime(45_000)
    expect(await status()).toBe(429)
    vi.advanceTimersByTime(15_000)
    expect(await status()).toBe(200)
    expect(await response.text().catch((error) => error.code)).toContain('STREAM_UNREAD')
  })
})

it('a replay that is read stays open however quiet it is, and ends cleanly with the handler', async () => {
  const { ask, path, alice, hash, handler } = await streaming('replay')
  expect((await ask(`${path}&after=x`)).status).toBe(400)
  fakeBeats()
  const reader = (await ask(path)).body.getReader()
  const next = async () => String((await reader.read()).value)
  expect(await next()).toMatch(/^data: .*CREATE.*\nid: [\d.]+\n\n$/)
  for (let beat = 0; beat < 6; beat++) {
    const filler = next()
    await new Promise(setImmediate)
    vi.advanceTimersByTime(15_000)
    expect(await filler).toBe(':\n\n')
  }
  await alice.edit(hash, { $set: { name: 'Later' } })
  expect(await next()).toContain('Later')
  await handler.close()
  expect((await reader.read()).done).toBe(true)
})

it('a download that fails, before its first byte or after, gives its place back, and one that is left leaves the bucket', async () => {
  const bucket = await mockBucket('&timeout=1h')
  const { ask, path, status } = await streaming('download', { location: bucket.location })
  expect(Buffer.from(await (await ask(path)).arrayBuffer())).toEqual([...bucket.objects.values()][0])

  const begun = await ask(path)
  bucket.meddle = (_, response) => refuse(response, 404, 'NoSuchKey')
  await expect(begun.arrayBuffer()).rejects.toMatchObject({ code: 'ARCHIVE_MISSING' })
  expect([await status(), await status()]).toEqual([503, 503])

  bucket.meddle = undefined
  const reader = (await ask(path)).body.getReader()
  bucket.stall()
  void reader.read()
  await eventually(() => bucket.stalled.size).toBe(1)
  await reader.cancel()
  await eventually(() => bucket.stalled.size).toBe(0)
})
