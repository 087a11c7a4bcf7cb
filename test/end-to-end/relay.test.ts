import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import Database from 'better-sqlite3'
import { describe, expect, it, onTestFinished } from 'vitest'
import { toId } from '../../crypto/bytes.js'
import { Kind } from '../../sync/wire/frames.js'
import { eventually, online, placeOf, postMany, TCP, WS } from '../support/network.js'
import { people, scratchFolder } from '../support/people.js'
import { startPostgres } from '../support/postgres.js'
import { start, varve } from '../support/processes.js'
import { byHand } from '../support/wire.js'

const dirOf = (who) => ['--dir', join(who.path, '..')]
const logOf = (relay) =>
  relay.stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))

function changesIn(dir) {
  const db = new Database(join(dir, 'varve.db'), { readonly: true })
  try {
    return db.prepare('SELECT count(*) FROM varve_log').pluck().get()
  } finally {
    db.close()
  }
}

it('varve relay takes flags, variables and a config file, serves its health and metrics, drops junk, and stops cleanly', async () => {
  const [alice, mallory] = await people('Alice', 'Mallory')
  const config = join(scratchFolder(), 'relay.yaml')
  writeFileSync(
    config,
    Buffer.from(
      `\ufeffallow: [${alice.uid.toString('hex')}]\r\nquotaSpaces: 99\r\nmetricsPort: 0\r\nlisten: nowhere\r\n`,
      'utf16le',
    ),
  )
  const relay = start(['relay', '--config', config, '--dir', scratchFolder(), '--listen', TCP, WS], {
    env: { VARVE_QUOTA_SPACES: '1' },
  })
  const addresses = await relay.lines(2)
  const junk = await byHand(addresses[0])
  onTestFinished(() => junk.node.stop())
  junk.send(Kind.hello, Uint8Array.of(2, 0xff))
  expect(await junk.farewell()).toMatchObject({ code: 'PROTOCOL_VIOLATION' })
  const sync = (who) => varve(['sync', '--relay', addresses[1], ...dirOf(who)])
  await alice.post(await alice.start(), 'a private text')
  expect(await sync(alice)).toMatchObject({ code: 0 })
  await alice.start()
  expect(await sync(alice)).toMatchObject({ code: 1, stderr: expect.stringMatching(/quota of 1 spaces/) })
  expect(await sync(mallory)).toMatchObject({ code: 1, stderr: expect.stringMatching(/allow-list/) })

  const { monitoring } = logOf(relay).find(({ msg }) => msg === 'ready')
  expect((await fetch(`${monitoring}/healthz`)).status).toBe(200)
  const metrics = (await (await fetch(`${monitoring}/metrics`)).text())
    .split('\n')
    .filter((line) => line.startsWith('varve_'))
  expect(metrics).toEqual(
    expect.arrayContaining([
      'varve_changes_stored_total 3',
      expect.stringMatching(/ended_total\{reason="REFUSED"\} \d/),
    ]),
  )
  expect(await relay.kill('SIGTERM')).toMatchObject({ code: 0, stdout: `${addresses.join('\n')}\n` })
  expect(logOf(relay).map(({ msg }) => msg)).toEqual(expect.arrayContaining(['connected', 'refused', 'stopped']))
  expect(relay.stderr).not.toContain('private text')
  writeFileSync(config, '{ "quotaBites": 1 }')
  expect(await varve(['relay', '--config', config])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/"quotaBites" is not a setting/),
  })
})

describe('kill -9 in mid-transfer', () => {
  it('of the sender, the relay and then the receiver loses nothing, and each transfer resumes where it stopped', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'member']])
    const COUNT = 12_000
    await postMany(alice, hash, COUNT)
    const relayDir = scratchFolder()
    let relay = start(['relay', '--dir', relayDir, '--listen', TCP])
    const [address] = await relay.lines()
    const sync = (who, ...more) => start(['sync', '--relay', address, ...dirOf(who), ...more])
    const killOncePast = async (victim, dir, count) => {
      await expect.poll(() => changesIn(dir), { interval: 2, timeout: 60_000 }).toBeGreaterThan(count)
      await victim.kill()
      expect(changesIn(dir)).toBeLessThan(COUNT)
    }

    await killOncePast(sync(alice), relayDir, 100)
    sync(alice, '--watch')
    await killOncePast(relay, relayDir, changesIn(relayDir) + 4500)
    relay = start(['relay', '--dir', relayDir, '--listen', placeOf(address)])
    expect(await relay.lines()).toEqual([address])
    await eventually(() => changesIn(relayDir)).toBe(COUNT + 2)

    await killOncePast(sync(bob), dirOf(bob)[1], 2000)
    const held = changesIn(dirOf(bob)[1])
    expect(JSON.parse((await sync(bob, '--json').ended).stdout).received).toBe(COUNT + 3 - held)
    expect(await bob.store.query('message')).toEqual(await alice.store.query('message'))
    expect(await varve(['doctor', '--dir', relayDir])).toMatchObject({ code: 0 })
  }, 240_000)
})

it('three relays on one PostgreSQL converge through the death of one and a restart of the database', async () => {
  const server = await startPostgres()
  onTestFinished(() => server.stop())
  const database = await server.createDatabase()
  const relays = [0, 1, 2].map(() =>
    start(['relay', '--database', database, '--dir', scratchFolder(), '--listen', TCP, '--quota-spaces', 1]),
  )
  const addresses = (await Promise.all(relays.map((relay) => relay.lines()))).flat()
  expect(new Set(addresses.map((address) => address.split('/').at(-1))).size).toBe(3)
  const all = await people('Alice', 'Bob', 'Carol')
  const [alice, bob, carol] = all
  const hash = await alice.start([
    [bob, 'member'],
    [carol, 'member'],
  ])
  // Only Alice knows the relay that will die, and she knows another to fail over to.
  const peers = await Promise.all(
    [[0, 1], [1], [2]].map((chosen, i) => online(all[i], { relays: chosen.map((n) => addresses[n]) })),
  )
  for (const who of [bob, carol]) await eventually(() => who.store.get(hash)).not.toBeNull()

  let written = 0
  let writing = true
  const writers = all.map(async (who) => {
    while (writing) {
      await who.post(hash, `m${written++}`)
      await new Promise((resume) => setTimeout(resume, 40))
    }
  })
  const flowing = async () => {
    const mark = await alice.post(hash, `m${written++}`)
    await eventually(() => carol.store.get(mark)).not.toBeNull()
  }
  await flowing()
  await relays[0].kill()
  await flowing()
  await server.restart()
  await flowing()
  writing = false
  await Promise.all(writers)
  for (const who of all) await eventually(() => who.store.count('message')).toBe(written)
  expect(await carol.store.query('message')).toEqual(await alice.store.query('message'))

  await alice.remove(hash, carol)
  const secret = await alice.post(hash, 'secret')
  await eventually(() => bob.store.get(secret)).not.toBeNull()
  await peers[2].synced()
  expect([(await carol.store.get(hash)).members.length, await carol.store.replica.headers([toId(secret)])]).toEqual([
    2,
    [undefined],
  ])
  await peers[0].stop()
  await alice.start()
  await expect((await online(alice, { relays: [addresses[2]] })).synced()).rejects.toMatchObject({ code: 'OVER_QUOTA' })
}, 240_000)
