// The types of format 2's story, and an account of all that a store shows of it. It is the same on every platform.

import { fromHex, idToHex, toHex, toId } from '../../crypto/bytes.js'
import { sha256 } from '../../crypto/hash.js'

export const team = {
  type: 'team',
  fields: {
    name: { type: 'string' },
    members: {
      type: 'array',
      membership: { userField: 'userId', roleField: 'role', roleHierarchy: ['admin', 'member'] },
      temporal: { table: 'team_members', key: 'userId' },
      items: { userId: { type: 'uid', required: true }, role: { type: 'string' } },
    },
  },
} as const

const note = {
  type: 'note',
  fields: { title: { type: 'string' }, text: { type: 'text' }, photo: { type: 'file' } },
  indexes: ['title'],
} as const

/** No clock of the story is later, and a store that reads it stands still here. */
export const END = Date.UTC(2026, 1, 1)
export const NOTE_CONTEXT = 'who is here'

export function withTypes(store) {
  void store.registerType(team)
  void store.registerType(note, { search: (doc) => ({ text: [doc.text] }) })
  void store.registerType('reply')
  return store
}

/** A later release may tell more of each. */
const only = (keys: string) => (row) => Object.fromEntries(keys.split(' ').map((key) => [key, row[key]]))
const EVENT = only('event_id timestamp actor operation hash signerId old_value new_value')

async function verdictsOf(store) {
  const verdicts = {}
  for (const { id, length } of await store.replica.listSpaces({ limit: 100 })) {
    for (const change of await store.replica.logHeaders(id, 0, length)) {
      const { status, content } = await store.explain(idToHex(change.id))
      verdicts[idToHex(change.id)] = content ? `${status}, ${content}` : status
    }
  }
  return verdicts
}

async function pastOf(store, { hash }) {
  const [{ data }, voided] = [await store.history(hash, { limit: 100 }), await store.history(hash, { void: true })]
  return {
    events: data.map((event) => ({ ...EVENT(event), reason: event.reason })),
    void: voided.data.map(only('hash actor')),
    midway: await store.at(hash, data[data.length >> 1].hash),
  }
}

export async function account(store) {
  await store.internals.later.load()
  // The story leaves nothing to heal, so this must write nothing.
  await store.replica.healed({ now: true })
  const [teams, notes, replies] = [await store.query('team'), await store.query('note'), await store.query('reply')]
  const each = (docs, read) => Promise.all(docs.map(read))
  const contents = {
    verdicts: await verdictsOf(store),
    teams,
    notes,
    replies,
    histories: await each([...teams, ...notes, ...replies], (doc) => pastOf(store, doc)),
    versions: (await store.versioned(notes)).map((doc) => doc._version),
    byTitle: (await store.query('note', { orderBy: { title: 'desc' } })).map((doc) => doc.title),
    found: (await store.find('cores')).map(toHex).sort(),
    members: await store.temporal('team_members'),
    signers: await store.temporal('identity_signers'),
    invitations: await each(teams, async ({ hash }) =>
      (await store.invitations.list(hash)).map(only('id inviter role uses expires guests state')),
    ),
    locked: (await store.locked()).length,
    audit: (await store.audit()).data.map(only('actor operation entity_id reason timestamp')),
    files: await each(
      notes.filter((doc) => doc.photo),
      async ({ photo }) => sha256(new Uint8Array(await (await store.file(photo)).arrayBuffer())),
    ),
  }
  return JSON.parse(
    JSON.stringify(contents, function (key, json) {
      return this[key] instanceof Uint8Array ? toHex(this[key]) : json
    }),
  )
}

/** Opens what a member told the others of their presence. Its parts are in hex. */
export async function openPresence(store, { space, key, body }) {
  const sealed = { space: toId(fromHex(space)), key: toId(fromHex(key)), body: fromHex(body) }
  return new TextDecoder().decode(await store.replica.openNote(sealed, NOTE_CONTEXT))
}
