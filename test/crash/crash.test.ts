// VARVE_KILLS and VARVE_SEED set how many kills, and which. `npm run crash` makes 500.

import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { examine } from '../../adapters/service/doctor/examine.js'
import { eventually } from '../support/network.js'
import { openStore, people } from '../support/people.js'
import { launch } from '../support/processes.js'

const KILLS = Number(process.env.VARVE_KILLS ?? 20)
const SEED = Number(process.env.VARVE_SEED ?? 1)
const KILLS_PER_STORE = 10
const WORKER = fileURLToPath(new URL('worker.js', import.meta.url))

async function check(path, output) {
  const store = openStore(path)
  const statuses = await Promise.all(
    (output.match(/^[0-9a-f]{64}$/gm) ?? []).map(async (hash) => (await store.explain(hash)).status),
  )
  expect(statuses.filter((status) => status === 'void')).toEqual([])
  expect((await examine(store)).problems).toEqual([])
  await store.close()
  return statuses.length
}

it.each(Array.from({ length: Math.ceil(KILLS / KILLS_PER_STORE) }, (_, i) => SEED + i))(
  'a writer and a receiver that are killed at random keep every acknowledged write, and tables that equal a rebuild (seed %i)',
  async (seed) => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = (await alice.start([[bob, 'member']])).toString('hex')
    await Promise.all([alice, bob].map(({ store }) => store.close()))
    const outputs = ['', '']
    const moments = fc.sample(fc.tuple(fc.nat(150), fc.nat(150)), {
      seed,
      numRuns: KILLS_PER_STORE / 2,
      unbiased: true,
    })
    for (const delays of moments) {
      const writer = launch(process.execPath, [WORKER, alice.path, hash])
      const [address] = await writer.lines()
      // Stopped until the receiver is up, so that a slow machine does not make a long log.
      writer.child.kill('SIGSTOP')
      const receiver = launch(process.execPath, [WORKER, bob.path, hash, address])
      await receiver.lines()
      writer.child.kill('SIGCONT')
      await eventually(() => receiver.stdout.length).toBeGreaterThan(64)
      const ended = await Promise.all([writer, receiver].map((each, i) => sleep(delays[i]).then(() => each.kill())))
      expect(ended.map(({ code, stderr }) => [code, stderr])).toEqual([
        [null, ''],
        [null, ''],
      ])
      ended.forEach(({ stdout }, i) => (outputs[i] += stdout))
    }
    expect(Math.min(await check(alice.path, outputs[0]), await check(bob.path, outputs[1]))).toBeGreaterThan(0)
  },
  300_000,
)
