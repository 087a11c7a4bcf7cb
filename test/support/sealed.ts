// People whose stores make format 2, and the sealed discussion that they share.

import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { toId } from '../../crypto/bytes.js'
import { readOperation } from '../../core/format/changes/operation.js'
import { extractWriteRules } from '../../adapters/platform/node/index.js'
import { actingAs, discussionSchema, ok, openStore, person, scratchFolder } from './people.js'

function sealing(who) {
  const startSealed = (others = [], fields = {}) => {
    const members = [who, ...others].map(({ uid }, i) => ({ userId: uid, role: i === 0 ? 'admin' : 'member' }))
    const root = { uid: who.uid, name: 'Trip', members, write: extractWriteRules(discussionSchema), ...fields }
    return ok(who.store.add('discussion', root, { sealed: true }))
  }
  const warnings = []
  who.store.on('warning', ({ code }) => warnings.push(code))
  return { ...who, startSealed, warnings }
}

export const reader = async (name, options = {}) => sealing(await person(name, { format: 2, ...options }))

/** They know each other's identities. */
export async function readers(...names) {
  const all = await Promise.all(names.map((name) => reader(name)))
  for (const from of all) for (const to of all) if (from !== to) await from.leak(to)
  return all
}

export async function linkedTo(owner, options = {}) {
  const path = join(scratchFolder(), 'varve.db')
  const store = openStore(path, { format: 2 })
  const grant = await owner.store.identity.approveLink(owner.uid, await store.identity.requestLink(), options)
  const { uid, signerId } = await store.identity.acceptLink(grant)
  return sealing({ ...actingAs(store, uid), signerId, path })
}

export function filesUnder(folder) {
  const entries = existsSync(folder) ? readdirSync(folder, { recursive: true, withFileTypes: true }) : []
  return entries.filter((entry) => entry.isFile()).map(({ parentPath, name }) => join(parentPath, name))
}

/** Every byte in the folder of a store's file. */
export function bytesBeside(path) {
  return Buffer.concat(filesUnder(dirname(path)).map((file) => readFileSync(file)))
}

/** The kind of each change in a space's log: `mint` and `share` for those of its keyring. */
export async function kindsIn({ store }, hash) {
  const log = await store.replica.log(toId(hash), 0, 1e6)
  return log.map(readOperation).map(({ kind, mint }) => (kind !== 'keys' ? kind : mint ? 'mint' : 'share'))
}
