// Writes what a uid may pull, or everything, as a bundle.

import type { Id } from '../../../crypto/bytes.js'
import { VarveError } from '../../errors.js'
import { IDENTITY_TYPE } from '../../format/changes/operation.js'
import { blockCount } from '../../format/files/parts.js'
import { logPages } from '../../ports/log-pages.js'
import type { Replica, SpaceSummary } from '../../ports/replica.js'
import { shortId } from '../../values/ids.js'
import { BundleWriter } from './format.js'

const PAGE = 1000

/** Every held space, by rising id. */
export async function* allSpaces(replica: Replica): AsyncGenerator<SpaceSummary> {
  for (let after: Id | undefined; ;) {
    const page = await replica.listSpaces({ after, limit: PAGE })
    yield* page
    if (page.length < PAGE) return
    after = page.at(-1)!.id
  }
}

/** The spaces to write, with the runs of each one's log. Identities come first. */
async function select(replica: Replica, uid: Id | undefined): Promise<[Id, [number, number][]][]> {
  const identities = new Map<Id, number>()
  const named = new Set(uid ? [uid] : [])
  const spaces: [Id, [number, number][]][] = []
  for await (const { id, type, length } of allSpaces(replica)) {
    // The length is read before the gate is asked, so nothing written after a removal can slip through.
    const [access] = type !== IDENTITY_TYPE && uid ? await replica.access(uid, [id]) : []
    if (type === IDENTITY_TYPE) identities.set(id, length)
    if (type === IDENTITY_TYPE || access?.kind === 'none') continue
    spaces.push([id, access?.kind === 'past' ? await replica.between(id, [], [access.removal]) : [[0, length]]])
    for (const each of uid ? await replica.identitiesOf(id, access?.kind === 'past' ? access.removal : undefined) : [])
      named.add(each)
  }
  const logs = await replica.spaces([...identities.keys()].filter((id) => !uid || named.has(id)))
  return [...logs.map((log): (typeof spaces)[0] => [log!.id, [[0, log!.length]]]), ...spaces]
}

async function* fileRecords(replica: Replica, writer: BundleWriter, uid: Id | undefined): AsyncGenerator<Uint8Array> {
  const keeper = await replica.files.keeper()
  for (const file of await keeper.wholeFiles()) {
    const [may] = uid ? await replica.access(uid, [file.space]) : []
    if (may?.kind === 'none' || !(await keeper.namedBy(file, may?.kind === 'past' ? may.removal : undefined))) continue
    for (let part = 0; part <= blockCount(file.size); part++) {
      const bytes = await keeper.part(file, part)
      if (!bytes)
        throw new VarveError(
          'STORE_DAMAGED',
          `a part of the file ${shortId(file.id)} is damaged or missing: export again, which leaves that file out`,
        )
      yield writer.part(file, part, bytes)
    }
  }
}

export async function* exportBundle(
  replica: Replica,
  forUid: Id | undefined,
  withFiles = false,
): AsyncGenerator<Uint8Array> {
  const writer = new BundleWriter()
  const selected = await select(replica, forUid)
  yield writer.start()
  for (const [space, runs] of selected) {
    for await (const changes of logPages(replica, space, runs))
      yield writer.batch(changes, await replica.vouchers(changes))
  }
  if (withFiles) yield* fileRecords(replica, writer, forUid)
  yield writer.end()
}
