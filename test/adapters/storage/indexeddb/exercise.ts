// Seeded random commits and reads, whose answers must be the same from any storage.

import { toHex } from '../../../../crypto/bytes.js'
import { emptyCommit } from '../../../../core/ports/storage.js'

const tables = [
  { name: 'note', indexes: ['a'] },
  { name: 'notes', indexes: [] },
]
const members = { name: 'members', key: 'who', columns: [{ name: 'who', kind: 'text' }] }
const KEYS = ['\0', '\0\0', 'a', 'a\0', 'ab', '\x7f', '\x80', '\xff', '\xff\xff']
const WORDS = ['a', 'ab', 'abc', 'b', 'é', '日本', '𝒜b']

/** As text that is the same from any storage. */
export const spelledOut = (answer) =>
  JSON.stringify(answer, function (name, json) {
    if (this[name] instanceof Uint8Array) return toHex(this[name])
    return json?.constructor === Object
      ? Object.fromEntries(Object.entries(json).sort(([a], [b]) => (a < b ? -1 : 1)))
      : json
  })

export async function exercise(storage, seed: number) {
  const below = (n) => Math.floor(((seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32) * n)
  const pick = (items) => items[below(items.length)]
  const some = (items) => items.filter(() => below(3) === 0)
  const ids = Array.from({ length: 12 }, (_, n) => String.fromCharCode(n * 23).repeat(32))
  const [id, time, key] = [() => ids[below(3)], () => below(5) - 2, () => pick(KEYS)]
  const hash = () => pick(ids)
  const columns = { createdAt: [], updatedAt: [time], uid: [id], parent: [id], 0: [key] }
  const answers = []
  const note = (answer) => answers.push(spelledOut(answer))
  const address = (index) => ({ id: String.fromCharCode(index).repeat(32), space: ids[0], index })

  await storage.commit({ ...emptyCommit(), resetDocuments: tables, resetTemporal: [members] })
  for (let round = 0; round < 30; round++) {
    const bytes = Uint8Array.of(round)
    const gone = hash()
    const kept = () => some(ids).filter((each) => each !== gone)
    const row = (table) => (hash) => {
      const keys = table.indexes.map(key)
      return {
        hash,
        uid: id(),
        parent: pick([undefined, id()]),
        createdAt: time(),
        updatedAt: time(),
        tick: below(2),
        keys,
        doc: { round },
      }
    }
    const stay = (docHash) => {
      const removedAt = pick([undefined, time()])
      return {
        docHash,
        rowKey: key(),
        addedAt: time(),
        addedBy: id(),
        removedAt,
        removedBy: removedAt === undefined ? undefined : id(),
        values: ['x'],
      }
    }
    const auditRow = (id) => ({
      id,
      actor: null,
      operation: pick(['A', 'B']),
      entity_id: 'e',
      reason: null,
      timestamp: time(),
    })
    note(
      await storage.commit({
        ...emptyCommit(),
        records: some(KEYS).map((key) => [key, pick([bytes, bytes, undefined])]),
        append: [{ ...address(round), time: time(), header: bytes, payload: bytes, placement: bytes }],
        placements: round > 0 ? [{ ...address(below(round)), placement: bytes }] : [],
        evict: round > 0 ? some([address(below(round))]) : [],
        resetDocuments: round === 15 ? [tables[0]] : [],
        documents: tables.map((table) => ({ table, put: kept().map(row(table)), remove: [gone] })),
        temporal: [{ table: members, put: kept().map(stay), remove: [{ docHash: gone, rowKey: key() }] }],
        search: kept().map((hash) => ({
          hash,
          sections: some(['title', 'body', 'b']).map((name) => ({ name, words: [pick(WORDS), pick(WORDS)] })),
        })),
        audit: { put: some(KEYS.slice(1)).map(auditRow), remove: some([KEYS[0]]) },
      }),
    )
    for (let read = 0; read < 6; read++) {
      const index = pick(['createdAt', 'updatedAt', 'uid', 'parent', 0])
      const all = [...columns[index], time, () => below(2), hash]
      const bound = () =>
        pick([undefined, { values: all.slice(0, 1 + below(all.length)).map((make) => make()), open: below(2) === 0 }])
      const range = { index, lower: bound(), upper: bound() }
      note(await storage.scanDocuments(tables[0], range, { limit: below(8), reverse: below(2) === 0 }))
      note(await storage.countDocuments(tables[0], range))
    }
    note(await storage.scanRecords({ from: key(), to: key(), limit: below(5), reverse: below(2) === 0 }))
    note(await storage.records(some(KEYS)))
    note(await storage.documents(tables[1], some(ids)))
    note(await storage.log(ids[0], below(30), below(30)))
    note(await storage.entries([address(below(30)).id, address(below(30)).id]))
    note(await storage.temporalRows(members, { docHash: pick([undefined, hash()]), at: pick([undefined, time()]) }))
    note((await storage.search([pick(WORDS), ...some(['a'])], pick([undefined, 'title', 'b']))).sort())
    note(await storage.audit({ operation: pick([undefined, 'A']), limit: below(5), offset: below(5) }))
  }
  return answers
}
