// `prioritize`: has one space exchanged on every connection ahead of the rest, until the first is done.

import type { Id } from '../crypto/bytes.js'
import { VarveError } from '../core/errors.js'
import { shortId } from '../core/values/ids.js'
import type { Target } from './network/target.js'
import { exchangeFirst } from './session/priority.js'
import type { Inquiries } from './session/receipts.js'
import type { Session } from './session/session.js'

export interface Connections {
  targets: readonly Target[]
  /** The sessions of those who dialled in. */
  others: readonly Session[]
  /** Called with each session that is proven from now on. */
  greeters: Set<(session: Session) => void>
  inquiries: Inquiries | undefined
}

export async function prioritize(space: Id, { targets, others, greeters, inquiries }: Connections): Promise<void> {
  const exchange = async (session: Session | undefined): Promise<void> => {
    if (session) await exchangeFirst(session, space)
    if (!session || !(await session.policy.replica.spaces([space]))[0])
      throw new VarveError('NOT_FOUND', `nobody here has ${shortId(space)} to give`)
    await inquiries?.about(session, space)
    const refusal = session.sender.failures.get(space)
    if (refusal) throw refusal
  }
  const exchanges = [...targets.map((target) => target.connect().then(exchange)), ...others.map(exchange)]
  if (exchanges.length === 0) return
  // A target gives its session only once the bulk has begun to move. A failure here comes again there.
  let early = (_: Session): void => {}
  const isDone = new Promise<void>((resolve) => (early = (session) => void exchange(session).then(resolve, () => {})))
  for (const { session } of targets) if (session?.proven && session.state === 'connecting') early(session)
  greeters.add(early)
  await Promise.race([isDone, Promise.any(exchanges)])
    .catch(({ errors }: AggregateError) => Promise.reject(errors[0] as Error))
    .finally(() => greeters.delete(early))
}
