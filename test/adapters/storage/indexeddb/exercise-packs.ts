// Seeded large commits of new entries, as a sync makes them, with changes and reads between. The answers must be the same
// from any storage.

import { emptyCommit } from '../../../../core/ports/storage.js'
import { spelledOut } from './exercise.js'

const tables = [
  { name: 'note', indexes: ['a'] },
  { name: 'notes', indexes: [] },
]
const KEYS = ['\0', 'a', 'a\0', 'ab', '\x80', '\xff']
const WORDS = ['a', 'ab', 'abc', 'b', 'é', '日本', '𝒜b', 'c', 'cd', 'd']

export async function exercisePacks(storage, seed: number, rounds = 14) {
  const below = (n) => Math.floor(((seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32) * n)
  const pick = (items) => items[below(items.length)]
  const several = (count, make) => Array.from({ length: count }, (_, n) => make(n))
  const few = (items) => [...new Set(several(items.length ? below(4) : 0, () => pick(items)))]
  const newId = () => String.fromCharCode(...several(32, () => below(256)))
  const [spaces, people] = [several(2, newId), several(2, newId)]
  const lengths = new Map(spaces.map((space) => [space, 0]))
  const [log, rows, answers] = [[], [], []]
  const note = (answer) => answers.push(spelledOut(answer))
  const wordsOf = (hash) => ({
    hash,
    sections: ['title', 'body']
      .filter(() => below(3) > 0)
      .map((name) => ({ name, words: [...new Set(several(2, () => pick(WORDS)))] })),
  })
  const spelled = (entry) => entry?.sections.flatMap(({ name, words }) => words.map((word) => `${name} ${word}`)).sort()
  const columnsOf = (index, row) => [
    ...(index === 'createdAt' ? [] : [index === 0 ? (row.keys[0] ?? '') : (row[index] ?? people[0])]),
    ...[row.createdAt, row.tick, row.hash],
  ]

  await storage.commit({ ...emptyCommit(), resetDocuments: tables })
  for (let round = 0; round < rounds; round++) {
    const bytes = Uint8Array.of(round)
    // Some rounds follow all before them, some fall among them, and some have many rows of one moment.
    const [space, start, step] = [pick(spaces), pick([round, round, below(rounds)]) * 200, pick([0, 1, 2, 9])]
    const [crowd, key] = [below(2), pick(KEYS)]
    const fresh = several(30 + below(60), () => {
      const index = lengths.get(space)
      lengths.set(space, index + 1)
      const payload = below(50) === 0 ? new Uint8Array(2000) : bytes
      return { id: newId(), space, index, time: round, header: bytes, payload, placement: bytes }
    })
    const made = fresh.map(({ id }, n) => {
      const table = tables[below(6) === 0 ? 1 : 0]
      const createdAt = start + n * step
      const [uid, parent] = crowd ? [pick(people), pick([undefined, space])] : [people[0], space]
      const keys = table.indexes.map(() => (crowd ? pick(KEYS) : key))
      const doc = { text: below(50) === 0 ? 'x'.repeat(2000) : `${round} ${n}` }
      return [table, { hash: id, uid, parent, createdAt, updatedAt: createdAt + crowd * below(9), tick: 0, keys, doc }]
    })
    const [edited, gone] = [few(rows), few(rows)]
    const [replaced, ...discard] = few(log)
    const put = [
      ...made,
      ...edited
        .filter((each) => !gone.includes(each))
        .map(([table, row]) => [table, { ...row, updatedAt: start, doc: { round } }]),
    ]
    const of = (table, pairs) => pairs.flatMap(([its, row]) => (its === table ? [row] : []))
    const searched = [...made.filter(() => below(4) > 0), ...few(rows)]
    note(
      await storage.commit({
        ...emptyCommit(),
        append: [...(replaced ? [{ ...replaced, payload: bytes }] : []), ...fresh],
        fresh: fresh.map(({ id }) => id),
        placements: few(log)
          .filter((each) => each !== replaced)
          .map((entry) => ({ ...entry, placement: bytes })),
        evict: few(log).filter((each) => each !== replaced),
        discard,
        resetDocuments: round === 9 ? [tables[seed % 2]] : [],
        documents: tables.map((table) => ({
          table,
          put: of(table, put),
          remove: of(table, gone).map(({ hash }) => hash),
        })),
        search: searched.map(([, { hash }]) => wordsOf(hash)),
      }),
    )
    log.push(...fresh)
    rows.push(...made)

    for (let read = 0; read < 12; read++) {
      const [table, index] = [tables[0], pick(['createdAt', 'updatedAt', 'uid', 'parent', 0])]
      const bound = () => {
        const columns = columnsOf(index, pick(rows)[1])
        return pick([undefined, { values: columns.slice(0, 1 + below(columns.length)), open: below(2) === 0 }])
      }
      const range = { index, lower: bound(), upper: bound() }
      note(await storage.scanDocuments(table, range, { limit: pick([1, 15, 16, 17, 40]), reverse: below(2) === 0 }))
      note(await storage.countDocuments(table, range))
    }
    const ids = [newId(), ...several(6, () => pick(log).id)]
    const from = below(lengths.get(space))
    note(await storage.log(space, from, from + below(80)))
    note(await storage.entries(ids))
    for (const table of tables) note(await storage.documents(table, ids))
    note((await storage.search([pick(WORDS), ...few(WORDS)], pick([undefined, 'title']))).sort())
    note((await storage.searchEntries(ids)).map(spelled))
    note(await storage.searchHashes({ after: pick([undefined, ids[1]]), limit: 1 + below(30) }))
  }
  for (const space of spaces) note(await storage.log(space, 0, log.length))
  for (const table of tables)
    note(await storage.scanDocuments(table, { index: 'createdAt' }, { limit: log.length, reverse: false }))
  return answers
}
