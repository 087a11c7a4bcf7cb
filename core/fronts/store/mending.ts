// Takes forged copies out of a log. WebKit accepts a signature with S + L, so a store that believed it may hold another's
// change under a second id. No other peer takes that copy, nor anything that follows it. So the original takes its place,
// and this device's later changes are signed again on top of that.

import { concat, type Id, type Key } from '../../../crypto/bytes.js'
import { reduced } from '../../../crypto/reduce.js'
import { isReduced } from '../../../crypto/signature.js'
import type { Warning } from '../../errors.js'
import {
  bodyOf,
  changeBytes,
  isGenesis,
  parentsOf,
  signatureOf,
  signChange,
  type Change,
  type Signer,
} from '../../format/changes/change.js'
import { parseChange } from '../../format/changes/parse-change.js'
import type { Replica } from '../../ports/replica.js'
import { emptyCommit, type Storage } from '../../ports/storage.js'
import type { Engine } from '../../state/engine.js'
import { loadPayloads } from '../../state/spaces/payloads.js'
import { countKey, PREFIX } from '../../state/transactions/record-keys.js'
import { scanPages } from '../../state/transactions/transaction.js'
import type { Types } from '../../views/types/types.js'
import { DERIVED, DERIVED_AUDIT, empty, entryPages, spaceIds } from './emptying.js'
import { MENDING } from './wiped.js'

export interface Mendable {
  replica: Replica
  internals: { engine: Engine; types: Types; healer: { close(): Promise<void> } }
  close(): Promise<void>
}

/** The mended log, a change to a record, so that a mend that is cut short loses nothing. */
const JOURNAL = `${PREFIX.ledger}mended log `
/** The bytes of each change that had to go, by its id. */
const SET_ASIDE = `${PREFIX.ledger}set aside `

type Records = [Key, Uint8Array | undefined][]

const put = (storage: Storage, records: Records): Promise<boolean> =>
  storage.commit({ ...emptyCommit(), records, durable: true })

async function dropJournal(storage: Storage): Promise<void> {
  for await (const page of scanPages(storage, JOURNAL))
    await put(
      storage,
      page.map(([key]) => [key, undefined]),
    )
}

async function holdsCopy(storage: Storage): Promise<boolean> {
  for (const space of await spaceIds(storage)) {
    for await (const page of entryPages(storage, space))
      if (page.some(({ payload }) => payload && !isReduced(signatureOf({ payload })))) return true
  }
  return false
}

/** Rewrites changes, parents first. */
class Rewriter {
  /** What stands for each change that is replaced or set aside. */
  private readonly heirs = new Map<Id, readonly Id[]>()
  private readonly dropped = new Set<Id>()
  private readonly signers = new Map<Id, Signer | undefined>()
  signed = 0

  constructor(private readonly engine: Engine) {}

  get setAside(): number {
    return this.dropped.size
  }

  /** Gives what takes a change's place, if anything can. */
  async rewrite(held: Change): Promise<Change | undefined> {
    const signature = signatureOf(held)
    let change: Change | undefined = isReduced(signature)
      ? held
      : parseChange(concat(held.header, reduced(signature), bodyOf(held)))
    const deps = [...new Set(held.deps.flatMap((id) => this.heirs.get(id) ?? id))].sort()
    if ([held.author, ...parentsOf(held)].some((id) => this.heirs.has(id))) change = await this.signAgain(held, deps)
    if (change !== held) this.heirs.set(held.id, change ? [change.id] : deps)
    if (!change) this.dropped.add(held.id)
    return change
  }

  private async signAgain(held: Change, deps: Id[]): Promise<Change | undefined> {
    // Format 2's content is bound to its header. A copy of this device's own change has its original beside it.
    const isOwn = held.format === 1 && isReduced(signatureOf(held))
    if (!this.signers.has(held.signer)) this.signers.set(held.signer, await this.engine.keystore.signer(held.signer))
    const signer = isOwn && this.signers.get(held.signer)
    if (!signer || [held.space, held.author, held.target].some((id) => this.dropped.has(id))) return undefined
    const [space, author, target] = [held.space, held.author, held.target].map((id) => this.heirs.get(id)?.[0] ?? id)
    const place = isGenesis(held)
      ? { space: undefined, target: undefined }
      : { space, target: target === space ? undefined : target }
    const change = await signChange({ ...held, ...place, author, deps }, bodyOf(held), signer).catch(() => undefined)
    if (change) this.signed++
    return change
  }
}

async function writeJournal(engine: Engine): Promise<Rewriter> {
  const { storage } = engine
  const rewriter = new Rewriter(engine)
  let count = 0
  await dropJournal(storage)
  for (const space of await spaceIds(storage)) {
    for await (const page of entryPages(storage, space)) {
      await loadPayloads(engine, page)
      const records: Records = []
      for (const { id, header, payload } of page) {
        const bytes = concat(header, payload!)
        const change = await rewriter.rewrite(parseChange(bytes))
        records.push(change ? [JOURNAL + countKey(count++), changeBytes(change)] : [SET_ASIDE + id, bytes])
      }
      await put(storage, records)
    }
  }
  await put(storage, [[MENDING, Uint8Array.of(1)]])
  return rewriter
}

/** Nothing else may use the storage meanwhile. */
export async function mend({ internals, replica }: Mendable, warn: (warning: Warning) => void): Promise<void> {
  const { engine, types, healer } = internals
  const { storage } = engine
  await healer.close()
  await types.pending
  if (!(await storage.records([MENDING]))[0]) {
    if (!(await holdsCopy(storage))) return dropJournal(storage)
    const { signed, setAside } = await writeJournal(engine)
    const message = `the log held a forged copy of a change. Of the changes that followed it, ${signed} were signed again and have new hashes, and ${setAside} were set aside until their authors send them again`
    warn({ code: 'LOG_MENDED', message })
  }
  await empty(internals, DERIVED, DERIVED_AUDIT)
  const intake = replica.intake({ from: 'backup' })
  for await (const page of scanPages(storage, JOURNAL)) await intake.offer(page.map(([, bytes]) => parseChange(bytes)))
  await intake.retry()
  for await (const page of scanPages(storage, JOURNAL)) {
    const changes = page.map(([, bytes]) => parseChange(bytes))
    const held = await storage.entries(changes.map(({ id }) => id))
    await put(
      storage,
      changes.flatMap((change, i): Records => (held[i] ? [] : [[SET_ASIDE + change.id, changeBytes(change)]])),
    )
  }
  await put(storage, [[MENDING, undefined]])
  await dropJournal(storage)
}
