// Awkward changes of any size `n`. A shape's dice give the same choices at every size.

import { keyToBytes } from '../../../crypto/bytes.js'
import { compareKeys } from '../../../crypto/cbor-reader.js'
import { sha256 } from '../../../crypto/hash.js'
import { entriesTree } from '../../../core/format/changes/cuts.js'
import { ADD, DROP, INC, ORDER, PULL, PULL_ALL, PUSH, PUT, SET, WITHIN } from '../../../core/format/edits/steps.js'
import { signerItem } from '../../../core/fronts/identity/managing.js'
import type { Dice } from '../../simulator/dice.js'
import type { Forge } from './forge.js'

const times = (count, make) => Array.from({ length: Math.floor(count) }, (_, i) => make(i))
const fields = (count, make) => Object.fromEntries(times(count, (i) => [`f${i}`, make(i)]))
const uid = (i) => Buffer.from(sha256(Buffer.from(`${i}`)))
const members = (count, r = 'member') => times(count, (i) => ({ u: uid(i), r }))
const edit = (...steps) => ({ kind: 'edit', steps })
const post = { kind: 'create', type: 'note', content: { share: { ref: 'parent' } } }
const CONTROL = { control: true }

/** A root that Bob is the last member of, and in which anyone may do anything unless `content` says otherwise. */
function club(
  forge: Forge,
  { m = [], ...content },
  roleHierarchy = ['admin', 'member'],
  { format = 1, ...parts } = {},
) {
  return forge.start(
    {
      kind: 'create',
      type: 'club',
      content: {
        write: { '*': 'any', m: 'any', $child: { note: { $create: 'any' } } },
        m: [...m, { u: keyToBytes(forge.bob.uid), r: 'member' }],
        ...content,
      },
      keys: { m: 'u', keyed: 'k' },
      membership: { field: 'm', userField: 'u', roleField: 'r', roleHierarchy },
      ...parts,
    },
    format,
  )
}

const entries = (count, reader = uid) => times(count, (i) => [reader(i), uid(-i), Buffer.alloc(80, i)])
const sealedClub = (forge: Forge, content) => club(forge, content, undefined, { format: 2, mint: [uid(0), [], []] })

const ITEMS = [(i) => i, (i) => `${i}`, (i) => uid(i).toString('hex'), (i) => [[i]], (i) => ({ a: { b: i } })]

async function manySteps(forge: Forge, n, content, steps, header = {}) {
  await club(forge, content)
  await forge.write({ kind: 'edit', steps: times(n, steps) }, header)
}

type Shape = (forge: Forge, n: number, dice: Dice) => Promise<unknown>

/** All the work of taking these in must follow their bytes. */
export const LINEAR: Record<string, Shape> = {
  'steps on a list': (forge, n, dice) => {
    const [item, op] = [dice.pick(ITEMS), dice.pick([ADD, PULL_ALL])]
    return manySteps(forge, n, { list: times(n, item) }, (i) => [op, ['list'], [item(2 * i)]])
  },
  'steps on a keyed list': (forge, n, dice) => {
    const key = dice.pick(ITEMS.slice(0, 3))
    const step = dice.pick([
      (k) => [PUT, ['keyed'], { k, v: 1 }],
      (k) => [PUSH, ['keyed'], [{ k }]],
      (k) => [DROP, ['keyed'], [k]],
    ])
    return manySteps(forge, n, { keyed: times(n, (i) => ({ k: key(i) })) }, (i) => step(key(2 * i)))
  },
  'a save of every member': (forge, n, dice) => {
    const inner = dice.pick([() => [SET, ['r'], 'admin'], (i) => [SET, ['u'], uid(i).toString('hex')]])
    return manySteps(forge, n, { m: members(n) }, (i) => [WITHIN, ['m'], [[['u'], uid(i)]], [inner(i)]], CONTROL)
  },
  'steps within one large item': (forge, n, dice) => {
    const list = dice.pick(['list', 'keyed'])
    const inner = times(2, () =>
      dice.pick([
        (i) => [PULL_ALL, ['tags'], [i]],
        (i) => [ADD, ['tags'], [-i]],
        (i) => [INC, [`f${i}`], 1],
        (i) => [SET, ['k'], i],
      ]),
    )
    const large = { k: 'large', names: times(n, (i) => i), tags: times(n, (i) => i), ...fields(n, () => 0) }
    const content = { [list]: [...times(n / 2, (k) => ({ k })), large] }
    return manySteps(forge, n, content, (i) => [WITHIN, [list], [[['names'], i]], inner.map((step) => step(i))])
  },
  'steps that take turns': (forge, n, dice) => {
    const list = dice.pick(['list', 'keyed'])
    const steps = times(dice.between(1, 3), () =>
      dice.pick([
        (k) => [ADD, [list], [{ k: -k }]],
        (k) => [PULL_ALL, [list], [{ k }]],
        (k) => [PULL, [list], [[['k'], k]]],
        (k) => [SET, [list, k, 'v'], k],
        (k) => [ORDER, [list], [k + 1, k]],
        (k) => [WITHIN, [list], [[['k'], k]], [[PUSH, ['v'], [k]]]],
      ]),
    )
    return manySteps(forge, n, { [list]: times(n, (k) => ({ k })) }, (i) => steps[i % steps.length](i))
  },
  'a large matcher': (forge, n) =>
    manySteps(forge, 1, { list: times(n, () => ({})) }, () => [PULL, ['list'], [[[], fields(n, () => 0)]]]),
  'many keyed lists': (forge, n) =>
    forge.start({ kind: 'create', type: 'club', content: fields(n, () => [0]), keys: fields(n, () => 'k') }),
  'values that are large once decoded': (forge, n, dice) => {
    const value = dice.pick([{}, [], Buffer.alloc(0), [[[0]]], new Date(0), { 90: 0 }])
    return manySteps(forge, 1, {}, () => [SET, ['list'], times(10 * n, () => value)])
  },
  'rules and fields': (forge, n, dice) => {
    const grant = dice.pick([uid, (i) => ({ role: `${i}` }), (i) => `^f${i}`])
    const write = { '*': [...times(n, grant), dice.pick(['any', 'none'])] }
    return manySteps(forge, n, { write }, (i) => [SET, [`f${i}`], i])
  },
  'rules that name one long list': async (forge, n) => {
    const write = { $child: { note: { $create: 'any', ...fields(n, () => '^editors') } } }
    await club(forge, { write, editors: times(n, uid) })
    const note = await forge.write(post)
    await forge.write(edit(...times(n, (i) => [SET, [`f${i}`], i])), { target: note.id })
  },
  'rules that name many new fields': async (forge, n) => {
    await club(forge, {})
    const write = { $child: { note: fields(n, (i) => `^f${i}`) } }
    const steps = [[SET, ['write'], write], ...times(n, (i) => [SET, [`f${i}`], []])]
    await forge.write(edit(...steps), { ...CONTROL, by: forge.alice })
  },
  'a link to large rules': async (forge, n, dice) => {
    const grant = dice.pick([() => '^m', () => ({ role: 'member' }), (i) => ({ role: `${i}` })])
    await club(forge, { m: members(n), write: { $child: { note: { $create: 'any', ...fields(n, grant) } } } })
    await forge.write({ kind: 'link', child: uid(0), type: 'note', rules: {} })
  },
  'members and roles': (forge, n, dice) => {
    const below = dice.pick([() => times(n, (i) => `${i}`), () => times(4 * n, () => ''), () => ['x'.repeat(10 * n)]])
    return club(forge, { m: members(n) }, ['member', ...below()])
  },
  'many groups': async (forge, n) => {
    const groups = (from) => Object.fromEntries(times(n, (i) => [uid(from + i).toString('hex'), {}]))
    await club(forge, { share: { groups: groups(0) } })
    await forge.write(edit([SET, ['share'], { groups: groups(n) }]), { ...CONTROL, by: forge.alice })
  },
  'many heads': async (forge, n, dice) => {
    const { id } = await club(forge, {})
    const [control, other] = [dice.chance(0.5), await forge.write(post)]
    const deps = dice.chance(0.5) ? [id] : [id, other.id].sort()
    for (let i = 0; i < n; i++) await forge.write({ kind: 'merge' }, { deps, control })
  },
  'content of many fields': async (forge, n) => {
    await club(forge, {}, undefined, { format: 2 })
    const names = times(n, (i) => `f${i}`).sort(compareKeys)
    await forge.write({ ...edit(), fields: names }, { content: { steps: names.map((name) => [SET, [name], 1]) } })
  },
  'a mint and a share of many entries': async (forge, n, dice) => {
    const { id } = await sealedClub(forge, { m: members(n / 2) })
    const list = entries(n / 2, dice.pick([uid, () => keyToBytes(forge.bob.uid)]))
    await forge.write({ kind: 'keys', mint: [uid(1), list, times(n / 10, (i) => [uid(i), Buffer.alloc(48)])] })
    await forge.write({ kind: 'keys', handovers: [[keyToBytes(id), list]] })
  },
  'many mints that link to each other': async (forge, n, dice) => {
    const ids = [(await sealedClub(forge, {})).id]
    const apart = dice.chance(0.5) ? { deps: [ids[0]] } : {}
    for (let i = 0; i < n / 10; i++) {
      const links = ids.slice(-3).map((id) => [keyToBytes(id), Buffer.alloc(48)])
      ids.push((await forge.write({ kind: 'keys', mint: [uid(i), entries(2), links] }, apart)).id)
    }
  },
  'many keys and cuts': async (forge, n) => {
    const key = (i) => uid(i).toString('latin1')
    await forge.manage({ add: times(n, (i) => signerItem(key(i), 'device', '', Buffer.alloc(16))) })
    await forge.manage({ remove: times(n, uid), cuts: times(n, (i) => ({ signer: uid(i), root: uid(i) })) })
  },
}

async function manyChanges(forge: Forge, n, operation, header = {}) {
  for (let i = 0; i < n / 10; i++) await forge.write(operation(i), header)
}

/** Many small changes of something large. Each may pass over it, but what they leave must follow their bytes. */
export const REPEATED: Record<string, Shape> = {
  'small edits of a large document': async (forge, n) => {
    await club(forge, { text: 'x'.repeat(200 * n) })
    await manyChanges(forge, 4 * n, () => edit([INC, ['count'], 1]))
  },
  "a junior's control changes": async (forge, n, dice) => {
    await club(forge, { m: members(n) })
    const [removes, alternates] = [dice.chance(0.5), dice.chance(0.5)]
    for (let i = 0; i < n / 10; i++) {
      await forge.write(removes ? edit([DROP, ['m'], [uid(7 * i)]]) : edit(), CONTROL)
      if (alternates) await forge.write(edit(), { ...CONTROL, by: forge.alice })
    }
  },
  'small changes of a large authority': async (forge, n, dice) => {
    const within = (u, i) => [WITHIN, ['m'], [[['u'], u]], [[SET, ['seen'], i]]]
    const [m, steps] = dice.pick([
      [members(n), (i) => [within(uid(0), i), within(uid(n - 1), i)]],
      [members(n), (i) => [[ORDER, ['m'], [uid(i % 2 ? 0 : n - 1), uid(i % 2 ? n - 1 : 0)]]]],
      [[{ u: uid(0), text: 'x'.repeat(50 * n) }], (i) => [within(uid(0), i)]],
      [times(4 * n, (u) => ({ u })), (i) => [within(0, i)]],
    ])
    await club(forge, { m })
    await manyChanges(forge, n, (i) => edit(...steps(i)), { ...CONTROL, by: forge.alice })
  },
  'a long role in each verdict': async (forge, n, dice) => {
    const role = 'x'.repeat(50 * n)
    const m = [{ u: keyToBytes(forge.bob.uid), r: role }]
    await club(forge, dice.chance(0.5) ? { m } : { write: { '*': { role } } })
    await manyChanges(forge, n, (i) => edit([SET, ['count'], i]))
  },
  'cuts that share their entries': async (forge, n) => {
    const entries = times(n / 4, (i) => [uid(i), [uid(i)], uid(i)])
    const { id } = await forge.manage({ kind: 'entries', signer: uid(0), entries }, { control: false })
    const cuts = [{ signer: uid(0), root: entriesTree(entries).root }]
    await forge.manage({ cuts })
    for (let i = 0; i < n / 50; i++) await forge.manage({ cuts }, { deps: [id] })
  },
}

export const SHAPES = { ...LINEAR, ...REPEATED }
