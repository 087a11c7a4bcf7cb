import fc from 'fast-check'
import { describe, expect, it, vi } from 'vitest'
import { keyToBytes } from '../../../../crypto/bytes.js'
import { decode, encode, pack, unpack } from '../../../../crypto/cbor.js'
import { contentOf } from '../../../../core/format/changes/describe.js'
import { excessOfBody } from '../../../../core/format/changes/limits.js'
import { Composer } from '../../../../core/format/sequences/composer.js'
import { textHunks } from '../../../../core/format/sequences/hunks.js'
import { composeUpdate } from '../../../../core/format/sequences/operators.js'
import { packWeave, unpackWeave } from '../../../../core/format/sequences/packing.js'
import { parseContentSteps } from '../../../../core/format/sequences/steps.js'
import { splicesBetween } from '../../../../core/format/sequences/tracing.js'
import { composeUndo } from '../../../../core/format/sequences/undo.js'
import { Weaver, weaveSteps } from '../../../../core/format/sequences/weaver.js'

const keys = { rows: 'id' }
const outline = {
  keys,
  isAuthority: () => false,
  typeAt: (path) => (path.at(-1) === 't' ? 'text' : undefined),
  defaultAt: () => undefined,
}
const check = (property, numRuns = 200) => fc.assert(property, { seed: 17, numRuns })
let changes = 0

/** A change as a peer would read it, and the document that its author has after it. */
function write(state, compose) {
  const composer = new Composer(state, outline)
  compose(composer)
  const body = encode(composer.steps)
  const change = { id: `${++changes}`.padStart(32, '-'), steps: parseContentSteps(decode(body)) }
  expect(excessOfBody(body, { kind: 'edit', steps: change.steps })).toBeUndefined()
  return [fold(state, [change]), change]
}
const fold = (state, all) => all.reduce((at, { id, steps, isVoid }) => weaveSteps(at, steps, keys, id, isVoid), state)
const edit = (state, update) => write(state, (composer) => composeUpdate(composer, update, {}))
const save = (state, content) => write(state, (composer) => composer.save(content))
const undo = (state, change, before) =>
  write(state, (composer) => composeUndo(composer, change.id, change.steps, before, fold(before, [change]).content))
const stored = ({ content, weave }) => ({ content, weave: weave && unpackWeave(unpack(pack(packWeave(weave)))) })
const textOf = (state) => new Weaver(state, keys, '').at(['t']).sequence()
const spliced = (text, splices) =>
  splices.reduceRight((all, { at, remove, insert }) => all.slice(0, at) + insert + all.slice(at + remove), text)

const text = (maxLength) =>
  fc.string({ unit: fc.constantFrom('a', 'b', ' ', 'é', '😀', '😁', '字'), maxLength, size: 'max' })
const { value } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, fc.constantFrom(null, true, 0, 1, 'a', 'b', ''), tie('list'), tie('object')),
  list: fc.array(tie('value'), { maxLength: 5 }),
  object: fc.record(
    { id: fc.nat(2), t: text(6), x: tie('value'), y: tie('value') },
    { requiredKeys: [], noNullPrototype: true },
  ),
}))
const row = fc.record({ id: fc.nat(3), t: text(6), x: value }, { requiredKeys: ['id'], noNullPrototype: true })
const content = fc.record(
  {
    t: text(20),
    list: fc.array(value, { maxLength: 8 }),
    any: value,
    rows: fc.uniqueArray(row, { selector: (r) => r.id, maxLength: 4 }),
  },
  { requiredKeys: [], noNullPrototype: true },
)

describe('one writer', () => {
  it('gets what plain splice gives, in a text', () => {
    const splices = fc.array(fc.tuple(fc.nat(), fc.nat(4), fc.oneof(text(3), text(3), text(300))), {
      maxLength: 3,
      minLength: 1,
    })
    check(
      fc.property(text(600), fc.array(splices, { maxLength: 150, size: 'max' }), (start, edits) => {
        const points = [...start]
        let state = { content: { t: start } }
        const first = state
        for (const [i, parts] of edits.entries()) {
          const t = parts.map(([where, count, insert]) => {
            const from = where % (points.length + 1)
            const at = points.slice(0, from).join('').length
            return { at, remove: points.splice(from, count, ...insert).join('').length, insert }
          })
          const before = state
          ;[state] = edit(i % 50 === 49 ? stored(state) : state, { $splice: { t } })
          expect(state.content.t).toBe(points.join(''))
          for (const old of i % 25 === 0 ? [before, first] : [])
            expect(spliced(old.content.t, splicesBetween(textOf(old), textOf(state)))).toBe(state.content.t)
        }
      }),
      8,
    )
  })

  it('gets what plain splice gives, in a list with moves', () => {
    const edits = fc.array(
      fc.tuple(fc.nat(), fc.nat(), fc.option(fc.array(fc.nat(9), { maxLength: 6 }), { freq: 2 })),
      { maxLength: 300, size: 'max' },
    )
    check(
      fc.property(edits, (all) => {
        const list = [1, 1, 2]
        let state = { content: { list: [...list] } }
        for (const [i, [x, y, insert]] of all.entries()) {
          if (i % 60 === 59) state = stored(state)
          const [from, to, at] = [x % list.length, y % list.length, x % (list.length + 1)]
          if (insert)
            [state] = edit(state, {
              $splice: { list: { at, remove: list.splice(at, y % 3, ...insert).length, insert } },
            })
          else if (list.length > 0) {
            list.splice(to, 0, ...list.splice(from, 1))
            ;[state] = edit(state, { $move: { list: { from, to } } })
          }
          expect(state.content.list).toEqual(list)
        }
      }),
      15,
    )
  })

  it('restores any version, and undoes that', () => {
    const sorted = ({ rows, ...rest }) => ({ ...rest, rows: rows?.toSorted((a, b) => a.id - b.id) })
    check(
      fc.property(
        content,
        fc.array(content, { maxLength: 3 }),
        fc.array(fc.nat(), { maxLength: 4 }),
        (start, versions, picks) => {
          const states = [{ content: start }]
          for (const wanted of versions) states.push(save(states.at(-1), wanted)[0])
          for (const pick of picks) {
            const [now, past] = [states.at(-1), states[pick % states.length]]
            const [after, change] = write(now, (composer) => composer.save(past.content, past))
            expect(after.content).toEqual(past.content)
            expect(sorted(undo(after, change, now)[0].content)).toEqual(sorted(now.content))
            states.push(stored(after))
          }
        },
      ),
      150,
    )
  })

  it('gets what it saves, and undoes its way back and forth', () => {
    const sorted = ({ rows, ...rest }) => ({ ...rest, rows: rows?.toSorted((a, b) => a.id - b.id) })
    check(
      fc.property(content, fc.array(content, { maxLength: 4 }), (start, versions) => {
        let state = { content: start }
        for (const wanted of versions) {
          const [after, change] = save(state, wanted)
          expect(after.content).toEqual(wanted)
          const [back, undone] = undo(after, change, state)
          expect(sorted(back.content)).toEqual(sorted(state.content))
          state = stored(undo(back, undone, after)[0])
          expect(sorted(state.content)).toEqual(sorted(wanted))
        }
      }),
      250,
    )
  })

  it('finds hunks that give the new text', () => {
    const words = fc.array(fc.nat(900), { maxLength: 1200, size: 'max' }).map((all) => all.join(' '))
    for (const [each, runs] of [
      [text(30), 300],
      [words, 10],
    ])
      check(
        fc.property(each, each, (before, after) => {
          const hunks = textHunks(before, after).map(([at, remove, insert]) => ({ at, remove, insert }))
          expect(spliced(before, hunks)).toBe(after)
          expect(hunks.every(({ insert }) => insert.isWellFormed())).toBe(true)
        }),
        runs,
      )
  })
})

describe('two writers', () => {
  it('type runs at one place that do not interleave, forwards, backwards or from within', () => {
    check(
      fc.property(fc.nat(2), fc.array(fc.tuple(fc.nat(1), fc.nat()), { maxLength: 16 }), (place, strokes) => {
        const [base] = edit({ content: { t: '<' } }, { $splice: { t: { at: 1, insert: '>' } } })
        const states = [base, base]
        const all = strokes.map(([who, where]) => {
          const at = place + (where % (states[who].content.t.length - 1))
          const [state, change] = edit(states[who], { $splice: { t: { at, insert: 'ab'[who] } } })
          states[who] = state
          return change
        })
        const { t } = fold(base, all).content
        expect(t).toHaveLength(2 + strokes.length)
        expect(t.slice(place, place + strokes.length)).toMatch(/^(a*b*|b*a*)$/)
      }),
    )
  })

  it('leave an item that both move standing once, with the edit of a third', () => {
    check(
      fc.property(
        fc.nat(4),
        fc.nat(4),
        fc.nat(4),
        fc.shuffledSubarray([0, 1, 2], { minLength: 3 }),
        (from, x, y, order) => {
          const base = { content: { list: [0, 1, 2, 3, 4].map((n) => ({ n })) } }
          const updates = [
            ...[x, y].map((to) => ({ $move: { list: { from, to } } })),
            { $set: { [`list.${from}.done`]: true } },
          ]
          const { list } = fold(
            base,
            order.map((i) => edit(base, updates[i])[1]),
          ).content
          const to = [x, y][order.findLast((i) => i < 2)]
          expect(list).toEqual(base.content.list.toSpliced(from, 1).toSpliced(to, 0, { n: from, done: true }))
        },
      ),
    )
  })

  const strokes = fc.array(fc.tuple(fc.boolean(), fc.nat()), { maxLength: 20 })
  const typed = (all) => {
    const states = [{ content: { t: '[]' } }]
    const written = all.map(([isMarked, where], i) => {
      const at = where % (states[i].content.t.length + 1)
      const [state, change] = edit(states[i], { $splice: { t: { at, insert: isMarked ? '##' : `${i};` } } })
      states.push(state)
      return { ...change, isMarked }
    })
    return { states, written, honest: states.at(-1).content.t.replaceAll('#', '') }
  }

  it('keep honest text in place inside void text', () => {
    check(
      fc.property(strokes, (all) => {
        const { states, written, honest } = typed(all)
        expect(
          fold(
            states[0],
            written.map((change) => ({ ...change, isVoid: change.isMarked })),
          ).content.t,
        ).toBe(honest)
      }),
    )
  })

  it('undo their own changes alone, in any order', () => {
    check(
      fc.property(strokes, (all) => {
        const { states, written, honest } = typed(all)
        const state = written.reduce(
          (at, change, i) => (change.isMarked ? undo(at, change, states[i])[0] : at),
          states.at(-1),
        )
        expect(state.content.t).toBe(honest)
      }),
    )
  })
})

describe('forged steps', () => {
  it('never throw, alter no earlier state, and do the same after a checkpoint', () => {
    const nat = fc.nat()
    check(
      fc.property(
        content,
        fc.array(content, { minLength: 2, maxLength: 4 }),
        fc.array(fc.tuple(nat, nat, nat, nat), { maxLength: 12 }),
        fc.boolean(),
        (start, versions, picks, isVoid) => {
          let state = { content: start }
          const honest = versions.flatMap((wanted) => {
            const [next, change] = save(state, wanted)
            state = next
            return change.steps.map((step) => [step, change.id])
          })
          fc.pre(honest.length > 0)
          // Real steps with the routes of others, and with ids of their own change or of one that made some.
          const steps = picks.flatMap(([a, b, c, d]) => {
            const [[step], [other, id]] = [honest[a % honest.length], honest[b % honest.length]]
            const [route, ref] = [other[1], [c % 2 ? keyToBytes(id) : null, d % 3]]
            const forged = [
              step,
              step.with(1, route),
              [12, route, [c % 2, ref], d % 2 ? 'x' : [{}]],
              [13, route, [[...ref, 2 ** 31]]],
              [14, route, [[...ref, 5]], keyToBytes(id)],
              [15, route, [0, ref], ref],
              [17, [...route, ref], [0, 1]],
              [16, route, [1]],
              [19, route],
              [3, [route[0]], [1]],
            ][c % 10]
            try {
              return parseContentSteps(decode(encode([forged])))
            } catch {
              return []
            }
          })
          const before = pack([state.content, state.weave ? packWeave(state.weave) : null])
          const [live, loaded] = [state, stored(state)].map((from) =>
            fold(from, [{ id: 'f'.repeat(32), steps, isVoid }]),
          )
          expect(live.content).toEqual(isVoid ? state.content : loaded.content)
          expect(before.equals(pack([state.content, state.weave ? packWeave(state.weave) : null]))).toBe(true)
          expect(() => contentOf({ kind: 'edit', steps })).not.toThrow()
          expect(save(live, start)[0].content).toEqual(start)
        },
      ),
      250,
    )
  })

  it('that are void stand in the way of no honest first use', () => {
    const forged = {
      id: 'f'.repeat(32),
      isVoid: true,
      steps: [
        [12, ['a'], [0, null], 'x'],
        [12, ['b', 'c'], [0, null], 'x'],
        [12, ['d'], [0, null], 'x'],
      ],
    }
    const wanted = { a: { x: 1 }, b: [1], d: [2] }
    expect(fold({ content: {} }, [forged, save({ content: {} }, wanted)[1]]).content).toEqual(wanted)
  })

  it('look at no more runs for each id, however scattered the ids are', () => {
    const source = keyToBytes('s'.repeat(32))
    const visits = (size) => {
      // A long list goes between each two items of one block of ids, and then an id of that block is sought that is unknown.
      const first = { id: 's'.repeat(32), steps: [[12, ['list'], [0, null], Array(size).fill(0)]] }
      const apart = Array.from({ length: size }, (_, i) => [12, ['list'], [0, [source, i]], Array(300).fill(1)])
      const state = fold({ content: {} }, [first, { id: 't'.repeat(32), steps: apart }])
      const search = vi.spyOn(Array.prototype, 'findIndex')
      fold(state, [{ id: 'u'.repeat(32), steps: Array(40 * size).fill([12, ['list'], [0, [source, 255]], [2]]) }])
      const { length } = search.mock.calls
      search.mockRestore()
      return length
    }
    expect(visits(80) / visits(20)).toBeLessThan(6)
  })

  it('are past the limits if they would pass over a sequence again and again', () => {
    const excess = (steps) => excessOfBody(encode(steps), { kind: 'edit', steps })
    const source = new Uint8Array(32)
    expect(
      excess([
        [13, ['t'], [[source, 0, 9]]],
        [13, ['t'], [[source, 8, 1]]],
      ]),
    ).toMatch(/one id twice/)
    const revives = (length) => excess(Array.from({ length }, () => [14, ['t'], [[source, 0, 9]], source]))
    expect([revives(8), revives(9)]).toEqual([undefined, expect.stringMatching(/more than 8 times/)])
    expect(excess(Array.from({ length: 129 }, () => [16, ['list'], [1]]))).toMatch(/more than 128 times/)
    expect(
      excess(
        Array.from({ length: 129 }, () => [
          [19, [`f${++changes}`]],
          [3, ['list'], [1]],
        ]).flat(),
      ),
    ).toMatch(/goes back/)
  })
})

it('describes steps in the operator form', () => {
  const [, { steps }] = edit(
    { content: { t: 'ab', list: [1] } },
    { $splice: { t: { at: 0, remove: 1, insert: 'x' } }, $push: { list: 2 } },
  )
  expect(contentOf({ kind: 'edit', steps })).toEqual({
    $push: { list: 2 },
    $splice: {
      t: [
        { remove: 1, from: [expect.stringMatching(/^\w{8}:0$/)] },
        { before: expect.stringMatching(/^\w{8}:0$/), insert: 'x' },
      ],
    },
  })
})
