import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { encode } from '../../../../crypto/cbor.js'
import { weigh } from '../../../../crypto/cbor-weight.js'
import { excessOfBody } from '../../../../core/format/changes/limits.js'
import { encodeBody } from '../../../../core/format/changes/operation.js'
import { diffSteps } from '../../../../core/format/edits/diff.js'
import { mostPasses } from '../../../../core/format/edits/passes.js'
import { INC, PULL, SET, WITHIN } from '../../../../core/format/edits/steps.js'
import { Forge } from '../../../fuzz/cost/forge.js'
import { Dice } from '../../../simulator/dice.js'
import { ok, openStore, person, refused } from '../../../support/people.js'

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i))
const edit = (steps) => ({ kind: 'edit', steps })
const excess = (steps) => excessOfBody(encodeBody(Buffer.alloc(16), edit(steps)), edit(steps))
const pull = (path, value) => [PULL, path, [[[], value]]]

test('an edit may search each list 128 times, and any number of lists', () => {
  expect(excess(times(128, (i) => pull(['a'], i)))).toBeUndefined()
  expect(excess(times(129, (i) => pull(['a'], i)))).toBe('its steps search one list more than 128 times')
  expect(excess(times(5000, (i) => pull(['a', `${i}`], i)))).toBeUndefined()
})

test('a save that alters, drops, adds and moves thousands of keyed items takes four passes', () => {
  const ids = times(6000, new Dice(1).bytes.bind(null, 32))
  const before = ids.slice(0, 5000).map((k) => ({ k, tags: [1, 2], n: 0 }))
  const after = ids.slice(1000).map((k, i) => ({ k: k.toString('hex'), tags: i % 2 ? [1] : [1, 2, 3], n: 1 }))
  const steps = diffSteps({ list: before }, { list: after.reverse() }, { list: 'k' })
  expect(steps.length).toBeGreaterThan(4000)
  expect(mostPasses(steps)).toBe(4)
  expect(excess(steps)).toBeUndefined()
})

test('a long path may not stand for very many steps', () => {
  const steps = (name) => [[WITHIN, [name], [[['k'], 1]], times(2000, () => [INC, ['n'], 1])]]
  expect(excess(steps('x'.repeat(200)))).toBeUndefined()
  expect(excess(steps('x'.repeat(2000)))).toMatch(/paths/)
})

test('a megabyte of numbers, pairs or points is within the weight, and one of empty values is not', () => {
  const filled = (value) => [[SET, ['a'], Array(Math.floor(1e6 / encode(value).length)).fill(value)]]
  for (const value of [1, [1, 2], { x: 1, y: 2 }, { 2024: 1 }]) expect(excess(filled(value))).toBeUndefined()
  for (const value of [{}, Buffer.alloc(0), { 999: 0 }]) expect(excess(filled(value))).toMatch(/48 MiB/)
})

test('the weight is no less than two thirds of the memory that decoding keeps', () => {
  const script = `
    import { decode, encode } from './crypto/cbor.ts'
    import { weigh } from './crypto/cbor-weight.ts'
    const makers = [() => ({}), () => [], () => [[0]], () => Array(17).fill(0), () => Buffer.alloc(0), () => new Date(0),
      () => ({ 99: 0 }), (i) => ({ ['k' + i]: 0 }), (i) => 'é' + i, (i) => [i + 0.5, null]]
    const kept = []
    console.log(JSON.stringify(makers.map((make) => {
      const bytes = encode(Array.from({ length: 10000 }, (_, i) => make(i)))
      gc()
      const before = process.memoryUsage().heapUsed
      kept.push(decode(bytes))
      gc()
      return (process.memoryUsage().heapUsed - before) / weigh(bytes)
    })))`
  const flags = ['--expose-gc', '--import', 'tsx', '--input-type=module', '-e', script]
  const ratios = JSON.parse(execFileSync(process.execPath, flags, { encoding: 'utf8' }))
  expect(Math.max(...ratios), `${ratios}`).toBeLessThan(1.5)
  expect(Math.max(...ratios)).toBeGreaterThan(0.5)
})

test('any bytes can be weighed, whatever lengths they claim', () => {
  const dice = new Dice(1)
  const claims = [0x9b, 0xbb, 0x5b, 0x81, 0xc1, 0xff].map((byte) => Buffer.alloc(100_000, byte))
  for (const bytes of [Buffer.alloc(0), ...claims, ...times(500, () => dice.bytes(dice.below(200)))]) {
    expect(weigh(bytes)).toBeLessThan(1000 + 300 * bytes.length)
  }
})

test('a local write past a limit is refused, and nothing is written', async () => {
  const alice = await person('Alice')
  const hash = await alice.start()
  const error = await refused(
    alice.store.edit(alice.uid, { hash }, { $set: { junk: times(10_000, () => ({ 999: 0 })) } }),
  )
  expect(error).toMatchObject({ code: 'CHANGE_TOO_LARGE', message: expect.stringMatching(/48 MiB.*split it up/) })
  expect((await alice.store.history(hash)).data).toHaveLength(1)
  await ok(alice.store.edit(alice.uid, { hash }, { $set: { name: 'Still here' } }))
})

test('a stored change past a limit counts, folds and comes back from a backup', async () => {
  const forge = await Forge.create(new Dice(1))
  const { id } = await forge.start({ kind: 'create', type: 'list', content: { a: times(202, (i) => i) } })
  await forge.write(edit(times(200, (i) => pull(['a'], i))), { by: forge.alice })
  expect(forge.excess).toBeDefined()
  const store = openStore()
  await store.replica.intake({ from: 'backup' }).offer([...forge.identities, ...forge.changes])
  expect((await store.get(Buffer.from(id, 'latin1'))).a).toEqual([200, 201])
})
