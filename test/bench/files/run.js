// `npm run bench -- files [MEGABYTES]`: one file from a sender, through a relay, to a reader, each a process on loopback.
// Beside it, as many bytes over bare libp2p streams through a process that only passes them on.

import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { createCipheriv, createHash } from 'node:crypto'
import { once } from 'node:events'
import { appendFileSync } from 'node:fs'
import { join } from 'node:path'
import { printTable, scratch, timed } from '../clock.js'

const SIZE = Number(process.argv[2] ?? 1000) * 1e6
const BLOCK = 256 << 10

/** A process whose calls are those of a module here. */
function start(module, ...words) {
  const child = fork(new URL(module, import.meta.url), words.map(String))
  const asked = new Map()
  const party = { onProgress: () => {}, kill: () => (child.kill('SIGKILL'), once(child, 'exit')) }
  let last = 0
  child.on('message', ({ id, value, progress }) => (id ? asked.get(id)(value) : party.onProgress(progress)))
  child.on('exit', (code) => code && process.exit(code))
  party.ask = (name, ...parameters) =>
    new Promise((resolve) => (asked.set(++last, resolve), child.send({ id: last, name, parameters })))
  return party
}

/** How long some work takes, in ms by the clock, and in seconds of these processes' CPU time. */
async function measured(parties, work) {
  const spent = async () => (await Promise.all(parties.map(({ ask }) => ask('cpu')))).reduce((sum, each) => sum + each)
  const before = await spent()
  return { ms: await timed(work), cpu: (await spent()) - before }
}

function sourceFile() {
  const [path, hash] = [join(scratch(), 'source'), createHash('sha256')]
  const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16))
  for (let left = SIZE; left > 0; left -= 1e6) {
    const bytes = noise.update(Buffer.alloc(Math.min(left, 1e6)))
    appendFileSync(path, bytes)
    hash.update(bytes)
  }
  return { path, digest: hash.digest('hex') }
}

async function bare() {
  const [sender, middle, reader] = [0, 1, 2].map(() => start('bare.js'))
  const address = await middle.ask('pass', await reader.ask('listen'))
  await sender.ask('connect', address)
  const parties = [sender, middle, reader]
  const took = await measured(parties, () => Promise.all([reader.ask('receive', SIZE), sender.ask('send', SIZE)]))
  await Promise.all(parties.map(({ kill }) => kill()))
  return took
}

async function cast() {
  const relay = start('party.js', scratch())
  const address = await relay.ask('relay', 2 * SIZE)
  const open = async (dir) => {
    const party = start('party.js', dir)
    return Object.assign(party, { uid: await party.ask('open', address), again: () => open(dir) })
  }
  const [sender, reader] = await Promise.all([open(scratch()), open(scratch())])
  const folder = await sender.ask('share', reader.uid)
  for (const party of [reader, sender, reader]) await party.ask('synced')
  return { relay, sender, reader, folder }
}

async function through({ path, digest }) {
  const { relay, sender, reader, folder } = await cast()
  const parties = [sender, relay, reader]
  await Promise.all(parties.map(({ ask }) => ask('rest')))
  let hash
  const added = await timed(async () => (hash = await sender.ask('add', folder, path)))
  const took = await measured(parties, async () => assert.equal(await reader.ask('read', hash), SIZE))
  const grown = await Promise.all(parties.map(({ ask }) => ask('grown')))
  assert.equal(await reader.ask('digest', hash), digest)
  await Promise.all(parties.map(({ kill }) => kill()))
  return { added, ...took, grown }
}

/** Kills the sender a third of the way, and the reader half way. Gives how many more blocks moved than the file has. */
async function broken({ path }) {
  const { relay, folder, ...first } = await cast()
  const past = (party, share) =>
    new Promise((resolve) => (party.onProgress = (done) => done > share * SIZE && resolve()))
  const hash = await first.sender.ask('add', folder, path)
  await past(first.sender, 1 / 3).then(first.sender.kill)
  const sender = await first.sender.again()
  await sender.ask('synced')
  const halfWay = past(first.reader, 1 / 2)
  void first.reader.ask('read', hash)
  await halfWay.then(first.reader.kill)
  const reader = await first.reader.again()
  assert.equal(await reader.ask('read', hash), SIZE)
  const { taken, given } = await relay.ask('parts')
  await Promise.all([sender, relay, reader].map(({ kill }) => kill()))
  return [taken, given].map((parts) => parts - (Math.floor(SIZE / BLOCK) + 2))
}

const source = sourceFile()
const [plain, { added, ms, cpu, grown }, [up, down]] = [await bare(), await through(source), await broken(source)]
const speed = (took) => SIZE / 1000 / took
printTable(
  [`${SIZE / 1e6} MB`, '', 'Target'],
  [
    ['bare libp2p streams, MB/s', speed(plain.ms)],
    ['Varve, from the change to the last byte read, MB/s', speed(ms)],
    ['their ratio', plain.ms / ms, '0.5 or more'],
    ['CPU time of all three, s: bare', plain.cpu],
    ['and Varve', cpu],
    ['`add`, before that, MB/s', speed(added)],
    ...['sender', 'relay', 'reader'].map((name, i) => [`${name}: peak memory above rest, MB`, grown[i], 'under 100']),
    ['blocks sent twice when the sender is killed', up, 'a few'],
    ['blocks sent twice when the reader is killed', down, 'a few'],
  ],
)
