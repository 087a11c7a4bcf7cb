// Bad input within the protocol: broken frames, floods, changes that are dear for their size, and strangers' writes.

import { toId } from '../../crypto/bytes.js'
import { signChange } from '../../core/format/changes/change.js'
import { encodeBody } from '../../core/format/changes/operation.js'
import { ADD, SET } from '../../core/format/edits/steps.js'
import { encodeFrame, Kind } from '../../sync/wire/frames.js'
import { MAX_FOLLOWS, PIECE, PIECE_BYTES } from '../../sync/wire/messages.js'

const times = (count: number, make) => Array.from({ length: count }, (_, i) => make(i))
const someId = (dice) => toId(dice.bytes(32))
const message = (more) => ({ kind: 'create', type: 'message', content: { share: { ref: 'parent' }, ...more } })

function sign({ author, dice }, operation, { space, deps = space ? [space] : [], control = !space } = {}) {
  const header = { space, author: author.uid, time: Date.now(), control, deps: deps.toSorted() }
  return signChange(header, encodeBody(dice.bytes(16), operation), author.signer)
}

/** Starts a space of the author's own. */
async function found(turn, parts = {}) {
  const genesis = await sign(turn, { kind: 'create', type: 'club', content: { share: { self: true } }, ...parts })
  await turn.speaker.offer([{ space: genesis.id, type: 'club', owner: turn.author.uid, heads: [genesis.id] }])
  await turn.speaker.batch([genesis])
  return genesis.id
}

const club = ({ dice }, members: number, roleHierarchy: string[]) => ({
  content: { m: times(members, () => ({ u: dice.bytes(32), r: roleHierarchy[0] })) },
  keys: { m: 'u' },
  membership: { field: 'm', userField: 'u', roleField: 'r', roleHierarchy },
})

/** Each is given a `speaker` that has greeted the relay, the `author` whose key signs, and the honest peers' `spaces`. */
export const sessionFaults = {
  'a frame of random bytes': ({ speaker, dice }) => speaker.ask(dice.between(3, 12), dice.bytes(dice.between(1, 2000))),
  'a frame over the limit': ({ speaker }) => speaker.ask(Kind.offer, new Uint8Array(600_000)),
  'half a frame': ({ speaker }) =>
    speaker.write(
      encodeFrame({ kind: Kind.batch, request: 1, body: new Uint8Array(2_000_000) }).subarray(0, 1_000_000),
    ),
  'a flood of requests': ({ speaker }) => Promise.all(times(500, () => speaker.ask(Kind.flush))),
  'a flood of follows': ({ speaker, dice }) => speaker.follow(times(MAX_FOLLOWS, () => someId(dice))),
  async 'pieces that never end'({ speaker, dice }) {
    const hash = someId(dice)
    for (let index = 0; index < 100; index++)
      await speaker.ask(Kind.piece, PIECE.encode({ hash, index, bytes: new Uint8Array(PIECE_BYTES) }))
  },
  async 'false signatures'(turn) {
    const change = await sign(turn, message({ text: 'junk' }), { space: turn.dice.pick(turn.spaces) })
    change.payload[40] ^= 1
    await turn.speaker.batch(times(500, (i) => ({ ...change, time: i })))
  },
  async 'orphans that are large once decoded'(turn) {
    const operation = message({ list: Array(turn.dice.pick([100_000, 1_000_000])).fill(new Uint8Array()) })
    const space = turn.dice.chance(0.5) ? await found(turn) : someId(turn.dice)
    for (let i = 0; i < 4; i++)
      await turn.speaker.batch([await sign(turn, operation, { space, deps: [someId(turn.dice)] })])
  },
  async 'an edit of many steps on many items'(turn) {
    const steps = [[SET, ['a'], Array(30_000).fill(0)], ...Array(3000).fill([ADD, ['a'], [0]])]
    const space = turn.dice.chance(0.5) ? await found(turn) : turn.author.uid
    await turn.speaker.batch([...turn.author.log, await sign(turn, { kind: 'edit', steps }, { space })])
  },
  'many members and many roles': (turn) => found(turn, club(turn, 5000, Array(100_000).fill(''))),
  'many members and a long role': (turn) => found(turn, club(turn, 1000, ['a', 'x'.repeat(200_000)])),
  async 'many heads'(turn) {
    const [space, control] = [await found(turn), turn.dice.chance(0.5)]
    const edit = (i) => sign(turn, { kind: 'edit', steps: [[SET, ['a'], i]] }, { space, control })
    for (let i = 0; i < 3; i++) await turn.speaker.batch(await Promise.all(times(500, edit)))
  },
  async "writes in others' spaces"(turn) {
    for (const space of turn.spaces) {
      const junk = (control) => sign(turn, message({ text: 'junk', file: new Uint8Array(50_000) }), { space, control })
      const below = await junk(false)
      await turn.speaker.batch([await junk(true)])
      await turn.speaker.batch([below, await sign(turn, { kind: 'merge' }, { space, deps: [below.id], control: true })])
      await turn.speaker.batch([await sign(turn, { kind: 'merge' }, { space, control: true })])
    }
  },
}
