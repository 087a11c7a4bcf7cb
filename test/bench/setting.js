// What the benchmarks of Varve alone share: stores with default options, a chat, and clocks.

import { fork } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { DocumentStore, SqlitePersistence } from 'varve'

const members = {
  type: 'array',
  membership: { userField: 'userId', roleField: 'role', roleHierarchy: ['admin', 'member'] },
  temporal: { table: 'discussion_members', key: 'userId' },
  items: { userId: { type: 'uid' }, role: { type: 'enum', values: ['admin', 'member'] } },
}

export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'varve-bench-'))
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }))
  return folder
}

export async function ok(write) {
  const [errors, value] = await write
  if (errors) throw new Error(errors[0].message)
  return value
}

/** The store at a path, with its identity, which is made if need be. */
export async function open(path, options = {}) {
  const store = new DocumentStore({ storage: new SqlitePersistence(path), ...options })
  store.registerType({ type: 'discussion', fields: { members } })
  store.registerType({ type: 'message', fields: { text: { type: 'string' } }, share: { ref: 'parent' } })
  const { uid } = (await store.identity.list())[0] ?? (await store.identity.create({ name: 'bench' }))
  const discussion = (others = []) => ({
    uid,
    members: [{ userId: uid, role: 'admin' }, ...others.map((userId) => ({ userId, role: 'member' }))],
    write: { $child: { message: { $create: { role: 'member' } } } },
  })
  return {
    store,
    uid,
    discussion,
    start: (others) => ok(store.add('discussion', discussion(others))),
    message: (parent) => ({ uid, parent, text: 'x'.repeat(100) }),
    async addMany(type, count, make) {
      for (let left = count; left > 0; left -= 1000) await ok(store.addMany(type, Array.from({ length: Math.min(left, 1000) }, make)))
    },
    serve: (other) => other.store.importBundle(store.streamBundle({ for: other.uid })),
  }
}

export async function timed(work) {
  const start = performance.now()
  await work()
  return performance.now() - start
}

export const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)]

export async function median(count, work) {
  const times = []
  for (let i = 0; i < count; i++) times.push(await timed(() => work(i)))
  return percentile(times, 0.5)
}

export const peakMegabytes = () => process.resourceUsage().maxRSS / 1024

/** Runs a module in a fresh process, and gives what it sends back. */
export async function inFreshProcess(module, ...words) {
  const child = fork(module, words.map(String))
  let result
  child.on('message', (message) => (result = message))
  const [code] = await once(child, 'close')
  if (code !== 0) throw new Error(`${words.join(' ')} failed`)
  return result
}

export function printTable(columns, rows) {
  const cell = (value) => (typeof value === 'number' ? Number(value.toPrecision(3)).toLocaleString('en') : (value ?? ''))
  for (const row of [columns, columns.map(() => '---'), ...rows]) console.log(`| ${row.map(cell).join(' | ')} |`)
}
