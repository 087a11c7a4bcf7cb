// Apps in scratch folders, which close when the test ends.

import { onTestFinished } from 'vitest'
import { openApp } from 'varve/app'
import { eventually, relayIn } from '../../support/network.js'
import { scratchFolder } from '../../support/people.js'
import { schemas } from './tracker.js'

export async function opened(options = {}) {
  const name = options.name ?? scratchFolder()
  const app = await openApp({ schemas, ...options, name })
  onTestFinished(() => app.close())
  return Object.assign(app, { name })
}

export async function signedUp(name = 'Alice', options = {}) {
  const app = await opened(options)
  await app.signUp({ name })
  return app
}

/** Alice's app, with a team and a task in it. */
export async function withTask(fields = {}, options = {}) {
  const app = await signedUp('Alice', options)
  const team = await app.add('team', { name: 'Survey' })
  return { app, uid: app.me.uid, team, task: await app.add('task', { parent: team, title: 'Core 7', ...fields }) }
}

export async function link(from, to) {
  const { identity } = to.store
  await identity.acceptLink(await from.store.identity.approveLink(from.me.uid, await identity.requestLink()))
}

export const again = (app, options) => app.close().then(() => opened({ name: app.name, ...options }))

/** Alice and Bob, who share a team through a relay. */
export async function pair(options = {}, appOptions = {}) {
  const relay = await relayIn(undefined, options)
  const [alice, bob] = await Promise.all(
    ['Alice', 'Bob'].map((name) => signedUp(name, { relays: relay.relays, ...appOptions })),
  )
  const members = [alice, bob].map(({ me }, i) => ({ userId: me.uid, role: i === 0 ? 'admin' : 'member' }))
  const team = await alice.add('team', { name: 'Survey', members })
  await eventually(() => bob.get(team)).not.toBe(null)
  for (const app of [bob, alice]) await app.synced()
  return { relay, alice, bob, team }
}
