// The visits that link a device: the new one posts its request at each relay and waits; the old one collects and answers.

import type * as Work from '../../core/fronts/store/work.js'
import type { Id } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import type { LinkCode } from '../../core/format/changes/short-code.js'
import { loadLater } from '../../core/fronts/later.js'
import type { Replica } from '../../core/ports/replica.js'
import { pause } from '../../core/values/pause.js'
import { within } from '../network/dial.js'
import type { Finding } from '../wire/visits.js'
import { isUnknown, unreachable, VISIT_MS, type Door, type Outcome, type Rounds } from './doors.js'
import { scratchOf } from './scratch.js'
import type { Visit } from './visit.js'

// The old device may be given the code before the new one has reached a relay.
const COLLECT_TRIES = 8
const PAUSE_MS = 500

/** Gives the grant once the old device has answered. It rejects if no relay takes the request at first. */
export async function awaitGrant(
  rounds: Rounds,
  replica: Replica,
  code: LinkCode,
  letter: Uint8Array,
): Promise<string> {
  const { decodeRequest, encodeGrant } = await loadLater<typeof Work>()
  const request = decodeRequest(code.openRequest(letter))
  const fetchGrant = async (visit: Visit, finding: Finding): Promise<{ verdict: 'yes'; grant?: string }> => {
    const uid = code.openAnswer(finding.letter)
    if (!uid) return { verdict: 'yes' }
    const scratch = scratchOf(replica)
    await visit.pull(scratch)
    if ((await scratch.keyStanding(uid, request.deviceKey)) !== 'current') return { verdict: 'yes' }
    const [log] = await scratch.spaces([uid])
    return { verdict: 'yes', grant: encodeGrant(request, await scratch.log(uid, 0, log!.length)) }
  }
  const relays = rounds.doors
  if (relays.length === 0) throw new VarveError('UNREACHABLE', 'linking by a code needs a relay: give "relays"')
  const latest = new Map<Door, Outcome<unknown>>()
  let isPosted = false
  const keepPosted = async (door: Door): Promise<string> => {
    for (;;) {
      const outcome = await rounds.visit(
        door,
        (visit) => visit.mail('post', { mailbox: code.mailbox, letter }),
        fetchGrant,
      )
      if (outcome.found?.grant) return outcome.found.grant
      isPosted ||= outcome.verdict === 'yes'
      if (latest.set(door, outcome).size === relays.length && !isPosted) throw unreachable([...latest.values()])
      await pause(outcome.verdict === 'yes' ? PAUSE_MS : 4 * PAUSE_MS, rounds.signal)
    }
  }
  return Promise.race(relays.map(keepPosted))
}

/** Gives the text of the request that a code was made from. */
export async function collectRequest(rounds: Rounds, code: LinkCode): Promise<string> {
  for (let tries = 1; ; tries++) {
    const outcomes = await rounds.canvass(
      (visit) => visit.mail('collect', { mailbox: code.mailbox, letter: undefined }),
      async (_, { letter }) => {
        const request = code.openRequest(letter)
        return { verdict: request ? 'yes' : 'unknown', request } as const
      },
      0,
    )
    for (const { found } of outcomes) if (found?.request) return found.request
    if (!isUnknown(outcomes)) throw unreachable(outcomes)
    const next = 'keep the new device on that screen, and see that both use the same relay'
    if (tries === COLLECT_TRIES) throw new VarveError('LINK_UNKNOWN', `no device is waiting with this code: ${next}`)
    await pause(PAUSE_MS, rounds.signal)
  }
}

/** Call once the new device is in the identity's log. A relay is told only after it has that log. */
export async function answerRequest(rounds: Rounds, uid: Id, code: LinkCode): Promise<void> {
  const mail = { mailbox: code.mailbox, letter: code.sealAnswer(uid) }
  const outcomes = await rounds.canvass(
    async (visit, door) => {
      await within(VISIT_MS, rounds.signal, async () => (await door.session())?.sender.sendIdentities([uid]))
      return visit.mail('collect', mail)
    },
    async (_, finding) => finding,
  )
  if (outcomes.some(({ verdict }) => verdict === 'yes')) return
  const next = 'approve the same code again, or revoke its key'
  const { code: why, message } = isUnknown(outcomes)
    ? { code: 'LINK_UNKNOWN', message: 'it has stopped waiting' }
    : unreachable(outcomes)
  throw new VarveError(why, `the new device was added, but could not be told (${message}): ${next}`)
}
