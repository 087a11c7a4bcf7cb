// The simulator must fail on an engine that is wrong.

import { afterAll, expect, test } from 'vitest'
import { launch, ROOT } from '../support/processes.js'
import { planter } from './plant.js'

const DIFFERS = /in the reference|differs? from the reference/

const PLACE = 'core/rules/order/place.ts'
const REORDER = 'core/road/settle/reorder.ts'

/** Each with a seed that meets it soon, what the failure says, and the edit that makes it. */
const BUGS = {
  'ordering by clock alone': [1, DIFFERS, [PLACE, 'this.roster?.rank(principalOf(change))', '0']],
  'ignoring precedence': [8, DIFFERS, [REORDER, '{ epoch: first, precedence }', '{ epoch: first, precedence: [] }']],
  'ignoring cuts': [
    2,
    DIFFERS,
    [PLACE, "if (change.fault !== 'cut')", "if (change.fault === 'cut') return true; else"],
  ],
  'letting a cut erase what a senior built on': [8, DIFFERS, [PLACE, 'this.calls.some(', '[].some(']],
  'resuming too late in the log': [1, DIFFERS, [REORDER, 'Math.min(from, change.floor!)', 'from']],
  'listing no key as doubted': [
    28,
    /its own write has turned/,
    ['core/state/keys/writers.ts', 'doubted.slice(0, 2 * MAX_DOUBTS)', '[]'],
  ],
  'serving a removed member': [
    1,
    /the gate differs/,
    ['core/state/audience/gate.ts', 'reader && !reader.removal', 'reader'],
  ],
  'voiding a change in silence': [
    2,
    /P6/,
    [
      'core/fronts/store/events.ts',
      'if (counts(change)) continue',
      'if (counts(change) || change.index < news.from) continue',
    ],
  ],
}

const RING = 'core/rules/keyring/ring.ts'
const opens = (who: string) => new RegExp(`P8: .*, a ${who}, opens`)

/** Each with the scene that meets it, a seed in which that scene works out, what the failure says, and the edit. */
const FORMAT_2_BUGS = {
  'sealing under a key whose signer is out': [
    'revokedMint',
    2,
    opens('revoked device'),
    [RING, 'key.counts && isCurrent(key)', 'true'],
  ],
  'sealing under a key from before a removal': [
    'shareThenRemove',
    7,
    opens('removed member'),
    [RING, 'endings.every((ending) => follows(key, ending))', 'true'],
  ],
  'sealing under a key that has leaked': [
    'leakToRemoved',
    2,
    opens('removed member'),
    [RING, '!this.hasLeaked(key)', 'true'],
  ],
  'sealing under a key that has not seen a revocation': [
    'shareThenRevoke',
    7,
    opens('revoked device'),
    [RING, 'this.hasSeenRemovals(key)', 'true'],
  ],
  'handing on keys while a revocation is hidden': [
    'hideRevocation',
    7,
    opens('revoked device'),
    ['core/state/keyring/spaces.ts', 'await findBehind(transaction, keys, identities)', 'undefined'],
  ],
  'minting with no grounds': [
    'hideRemover',
    7,
    opens('removed member'),
    ['core/state/keyring/noting.ts', 'await noteGround(space, change)', 'void 0'],
  ],
  'answering no ask': [
    'falseWrap',
    2,
    /P9: after healing/,
    ['core/rules/keyring/remedies.ts', 'askedFor(ring, held.verified)', '() => false'],
  ],
  'letting a late join use up an invitation': [
    'race',
    3,
    DIFFERS,
    [
      'core/rules/verdicts/invitations.ts',
      'if (invitation.closed) return',
      'if (invitation.closed || invitation.guests.length >= invitation.uses) return',
    ],
  ],
  'leaving invitations out of a precedence': [
    'riseAndClose',
    2,
    DIFFERS,
    ['core/rules/access/roster.ts', 'if (!each.closed) ranked', 'if (false) ranked'],
  ],
  'dropping the anchors of a void change': [
    'typeInsideVoid',
    1,
    DIFFERS,
    ['core/views/render/fold.ts', 'contentSteps(change).some(makesAnchors)', 'false'],
  ],
}

const ERASING = 'core/road/settle/erasing.ts'
const SWEEPER = 'core/fronts/replica/sweeper.ts'

/** The same, and then any more words for the simulator. */
const ERASURE_BUGS = {
  'leaving descendants': [
    'writeUnderErased',
    1,
    DIFFERS,
    [ERASING, 'if (starts.length > 0) await sweep', 'if (false) await sweep'],
  ],
  'serving erased content': [
    'writeUnderErased',
    1,
    /P11: it serves/,
    ['core/state/spaces/withholding.ts', 'withheld.has(change) ? bare(change) : change', 'change'],
  ],
  'pushing what arrives for an erased document': [
    'writeUnderErased',
    2,
    /P11: .* sends/,
    ['core/state/spaces/news.ts', "each.opened === 'erased' ? bare(each) : each", 'each'],
    '--wire',
  ],
  'leaving traces in free pages': [
    'writeUnderErased',
    1,
    /P11: after the grace period, the database has a trace/,
    [SWEEPER, "await storage.scrub?.('erase')", ''],
  ],
  'purging within the grace period': ['thiefErases', 2, /is dropped/, [SWEEPER, 'since + grace', 'since']],
  'not asking for purged content again': [
    'thiefErases',
    6,
    /has lost it/,
    [ERASING, 'space.scope.put(missingKey(space.id, change.id), true)', 'void 0'],
  ],
  'keeping quiet about what turned void while it was erased': [
    'removedErases',
    8,
    /P6/,
    [ERASING, 'change.turn > revision', 'false'],
  ],
}

const [SCREEN, TRIAL, WANTED] = ['screen', 'trial', 'wanted'].map((name) => `core/road/intake/${name}.ts`)
const RECEIVER = 'sync/session/receiver.ts'
const QUOTA = 'sync/relay/quota.ts'

const SPONSORING_CONTROLS = [
  SCREEN,
  'if (strangers.has(author + signer)) continue',
  'if (control && this.space.record?.groups.length) found.push(each)',
]
const WANTING = (what) => [WANTED, 'if (!counts(change) || belongs)', `if (!counts(change) || belongs || ${what})`]

/** The same over the wire, where some take several edits. */
const WIRE_BUGS = {
  'deciding after working': [
    1,
    /P3: .* read \d+ changes/,
    [TRIAL, 'isGated ? await screen.sponsors(offered) : undefined', 'undefined'],
  ],
  'keeping changes before a proof': [
    2,
    /keeps changes in memory/,
    [RECEIVER, '(!proven && !host.handshakeIdentities().includes(space))', 'false'],
  ],
  'taking the control flag on trust': [
    2,
    /stores an edit with the control flag/,
    SPONSORING_CONTROLS,
    WANTING('change.control'),
  ],
  'taking whatever lies under a merge': [
    2,
    /stores an edit under a merge/,
    SPONSORING_CONTROLS,
    WANTING("change.operation.kind === 'merge'"),
  ],
  'taking junk in a public space': [
    3,
    /stores an edit under a merge by a stranger in a public space/,
    [SCREEN, "operation.kind !== 'merge'", 'true'],
    [WANTED, "change.operation!.kind !== 'merge'", 'true'],
  ],
  'answering a probe for anyone': [1, /P3: .* answers show/, [RECEIVER, 'readable.includes(space) ?', 'true ?']],
  'sending a former member everything': [
    1,
    /P3: .* tells/,
    [
      'sync/session/gate.ts',
      'await this.replica.access(reader, ids)',
      "(await this.replica.access(reader, ids)).map((may) => (may.kind === 'past' ? { kind: 'all' } : may))",
    ],
  ],
  'ignoring the allow-list': [6, /who is not let in/, ['sync/relay/policy.ts', 'if (allowed && ', 'if (false && ']],
  'holding a removal behind a quota': [15, /a removal does not reach the relay/, [TRIAL, ')) !== null', ')) === 0']],
  'charging a change to its carrier': [
    1,
    /has spent the quota/,
    [QUOTA, 'const own = ', 'const own = true ? sender.uid : '],
  ],
  "taking a former member's work for a violation": [
    17,
    /ends in PROTOCOL_VIOLATION/,
    [RECEIVER, "kind === 'invalid'", "kind === 'invalid' || kind === 'overflow'"],
  ],
  'timing a frame instead of silence': [8, /ends in TIMED_OUT/, ['sync/session/channel.ts', 'this.nudge()', 'void 0']],
  'waiting for accept': [
    4,
    /a space does not finish|member\d+ ends in TIMED_OUT/,
    ['sync/session/questions.ts', 'within(PROMPT_MS, open.answer)', 'open.answer'],
  ],
}

const ALL = [BUGS, FORMAT_2_BUGS, ERASURE_BUGS, WIRE_BUGS].flatMap(Object.values)
const { plant, close } = await planter(ALL.flatMap((bug) => bug.filter(Array.isArray).map(([file]) => file)))
afterAll(close)

async function expectFound(edits, words, symptom) {
  const options = { input: await plant(edits), cwd: ROOT }
  const { code, stderr } = await launch(process.execPath, ['--input-type=module', '-', ...words, '--bail'], options)
    .ended
  expect(stderr).toMatch(/^seed \d+, step \d+/m)
  expect(stderr).toMatch(symptom)
  expect(code).toBe(1)
}

test.each(Object.entries(BUGS))('the simulator finds the bug of %s', (_, [seed, symptom, edit]) =>
  expectFound([edit], ['200', '--from', `${seed}`, '--direct', '--kind', 'format1'], symptom),
)

test.each(Object.entries(WIRE_BUGS))('over the wire, it finds the bug of %s', (_, [seed, symptom, ...edits]) =>
  expectFound(edits, ['40', '--from', `${seed}`, '--wire', '--kind', 'format1'], symptom),
)

test.each(Object.entries(FORMAT_2_BUGS))('in format 2, it finds the bug of %s', (_, [scene, seed, symptom, edit]) =>
  expectFound([edit], ['40', '--from', `${seed}`, '--scene', scene], symptom),
)

test.each(Object.entries(ERASURE_BUGS))(
  'of erasure, it finds the bug of %s',
  (_, [scene, seed, symptom, edit, ...words]) =>
    expectFound([edit], ['40', '--from', `${seed}`, '--scene', scene, ...words], symptom),
)
