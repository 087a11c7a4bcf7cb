// Which request is answered by what. A new kind is a file that exports a `Request`, and an entry in `ADDED`.

import { Kind, violation, type Frame, type Protocol } from '../wire/frames.js'
import { ACK, ANSWERS, FOLLOW, HELD, OFFERS, PIECE, PIECES_HELD, PROBES } from '../wire/messages.js'
import { CONTENT } from './content.js'
import { HEAL } from './heal.js'
import { PRESENCE } from './notes.js'
import { FIRST } from './priority.js'
import type { Session } from './session.js'

type Answerer = (session: Session, body: Uint8Array) => Promise<Uint8Array | void>

/** A kind of request that protocol 2 adds. It is answered only once the handshake is over. */
export interface Request {
  kind: number
  /** Of its body. */
  maxBytes: number
  answer: Answerer
}

const ADDED: readonly Request[] = [CONTENT, HEAL, PRESENCE, FIRST]

const IN_EVERY_PROTOCOL: Record<number, Answerer> = {
  [Kind.prove]: ({ credentials }) => credentials.prove(),
  [Kind.offer]: async ({ receiver }, body) => ANSWERS.encode(await receiver.answerOffers(OFFERS.decode(body))),
  [Kind.probe]: async ({ receiver }, body) => HELD.encode(await receiver.answerProbes(PROBES.decode(body))),
  [Kind.batch]: async ({ receiver }, body) => ACK.encode(await receiver.take(body)),
  [Kind.piece]: async ({ receiver }, body) => PIECES_HELD.encode(await receiver.takePiece(PIECE.decode(body))),
  [Kind.flush]: (session) => session.flush().then(() => session.content.ask()),
  async [Kind.follow]({ proven, follows }, body) {
    if (!proven) throw violation('a follow before its proof')
    follows.take(FOLLOW.decode(body))
  },
}

export function addedRequest(kind: number, protocol: Protocol): Request | undefined {
  return protocol > 1 ? ADDED.find((request) => request.kind === kind) : undefined
}

export async function answer(session: Session, { kind, body }: Frame): Promise<Uint8Array | void> {
  const added = addedRequest(kind, session.channel.protocol)
  if (added) await session.ready
  return (added?.answer ?? IN_EVERY_PROTOCOL[kind]!)(session, body)
}
