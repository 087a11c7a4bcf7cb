// Pending edits on a real text that others edit meanwhile.

import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Changes } from '../../../../adapters/ui/text/changes.js'
import { Field } from '../../../../adapters/ui/text/field.js'
import { rebase, splicesOf } from '../../../../adapters/ui/text/rebase.js'
import { withTask } from '../../app/apps.js'

const apply = (changes, text) => changes.apply(text)
const boundaries = (text) => [...text].reduce((all, point) => [...all, all.at(-1) + point.length], [0])

const edit = fc.record({ at: fc.nat(40), remove: fc.nat(3), insert: fc.nat(4), line: fc.boolean() })
const move = fc.oneof(
  { weight: 3, arbitrary: fc.record({ type: edit, apart: fc.boolean() }) },
  { weight: 2, arbitrary: fc.record({ remote: edit }) },
  { weight: 2, arbitrary: fc.constant({ write: true }) },
  { weight: 1, arbitrary: fc.constant({ read: true }) },
)

test('whenever edits are typed, written and read, each character that nobody removed stands once, in order', async () => {
  const { app, uid, team } = await withTask()
  const property = fc.asyncProperty(fc.array(move, { minLength: 10, maxLength: 30 }), async (moves) => {
    // No letter is used twice, and every other one is a surrogate pair.
    const [made, removed, seen] = [[], new Set(), []]
    const letters = (text) => [...text].filter((point) => !'\r\n'.includes(point))
    const fresh = (count) =>
      Array.from({ length: count }, () => {
        made.push(String.fromCodePoint((made.length % 2 ? 0x1f300 : 0x4e00) + made.length))
        return made.at(-1)
      }).join('')
    const spliceIn = (text, { at, remove, insert, line }, lineBreak) => {
      const places = boundaries(text).filter((place) => text[place - 1] !== '\r')
      const [from, to] = [
        places[at % places.length],
        places[Math.min((at % places.length) + remove, places.length - 1)],
      ]
      for (const letter of letters(text.slice(from, to))) removed.add(letter)
      return { from, to, insert: fresh(insert) + (line ? lineBreak : '') }
    }
    const hash = await app.add('task', { parent: team, notes: `${fresh(3)}\r\n${fresh(3)}\r\n` })
    const field = new Field(app, hash, 'notes')
    let base = await field.read()
    let [text, pending, own] = [base.value, [], undefined]

    const write = async () => {
      if (own || pending.length === 0) return
      const changes = pending.shift()
      const splices = splicesOf(base, changes)
      if (splices.length > 0) own = { changes, change: await field.write(uid, splices, base.stored.version, 1) }
    }
    const read = async () => {
      const latest = await field.read()
      const moved = rebase(base, latest, own, pending)
      // What stays is never removed and put back, which would move the caret.
      moved.incoming.hunks.forEach(({ from, to, insert }) => {
        expect(letters(text.slice(from, to)).filter((letter) => !removed.has(letter))).toEqual([])
        expect(letters(insert).filter((letter) => text.includes(letter))).toEqual([])
      })
      ;[base, own, pending, text] = [latest, undefined, moved.pending, apply(moved.incoming, text)]
      expect(pending.reduce((before, changes) => apply(changes, before), base.value)).toBe(text)
    }
    for (const move of moves) {
      if (move.write) await write()
      else if (move.read) await read()
      else if (move.type) {
        const changes = new Changes([spliceIn(text, move.type, '\n')], text.length)
        pending.push(move.apart || pending.length === 0 ? changes : pending.pop().compose(changes))
        text = apply(changes, text)
      } else {
        const { from, to, insert } = spliceIn((await field.read()).stored.value, move.remote, '\r\n')
        await app.edit(hash, { $splice: { notes: { at: from, remove: to - from, insert } } })
      }
      seen.push(letters(text))
    }
    do await write().then(read)
    while (pending.length > 0)

    const { notes } = await app.get(hash)
    expect(text).toBe(notes.replaceAll('\r\n', '\n'))
    const left = letters(text)
    expect(left.toSorted()).toEqual(made.filter((letter) => !removed.has(letter)).sort())
    for (const earlier of seen)
      expect(left.filter((letter) => earlier.includes(letter))).toEqual(earlier.filter((each) => left.includes(each)))
  })
  await fc.assert(property, { seed: 17, numRuns: 80 })
})

test("our letter is told from another's equal one beside it", async () => {
  const { app, uid, task } = await withTask({ notes: '[]' })
  const field = new Field(app, task, 'notes')
  for (const theirs of [1, 2]) {
    await app.edit(task, { $set: { notes: '[]' } })
    const base = await field.read()
    const changes = new Changes([{ from: 1, to: 1, insert: 'a' }], 2)
    const change = await field.write(uid, splicesOf(base, changes), base.stored.version, 1)
    await app.edit(task, { $splice: { notes: { at: theirs, insert: 'a' } } })
    const { pending } = rebase(base, await field.read(), { changes, change }, [
      new Changes([{ from: 2, to: 2, insert: '!' }], 3),
    ])
    expect(apply(pending[0], '[aa]')).toBe(theirs === 1 ? '[aa!]' : '[a!a]')
  }
})
