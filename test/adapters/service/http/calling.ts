// Calls a handler in this process, as someone whose identity its store holds.

import { onTestFinished } from 'vitest'
import { createHandler, createToken, nodeIdOf } from 'varve/http'
import { eventually } from '../../../support/network.js'

export function handlerOf({ store }, options = {}) {
  const handler = createHandler({ store, requestsPerSecond: 1e6, ...options })
  onTestFinished(() => handler.close())
  return handler
}

export async function callerOf(handler, host, who = host) {
  const token = await createToken(who.store, { uid: who.uid, node: await nodeIdOf(host.store) })
  const headers = { authorization: `Bearer ${token}` }
  const ask = (path, { body, ...init } = {}) =>
    handler(
      new Request(`http://localhost/api${path}`, {
        ...(body && { method: 'POST', body: JSON.stringify(body) }),
        ...init,
        headers: { ...headers, ...init.headers },
      }),
    )
  const call = async (path, init?) => {
    const response = await ask(path, init)
    return { status: response.status, ...(await response.json()) }
  }
  /** The path of a snapshot that is complete. */
  const snapshot = async (type) => {
    const path = (await ask(`/${type}/v1/history/snapshot`, { body: {} })).headers.get('location').slice('/api'.length)
    await eventually(() => call(path)).toMatchObject({ data: { status: 'completed' } })
    return path
  }
  return { headers, ask, call, snapshot }
}
