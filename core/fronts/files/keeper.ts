// Keeps the parts of files: every one that it takes or gives is checked against its file's id.

import { toHex, type Id } from '../../../crypto/bytes.js'
import { unpack } from '../../../crypto/cbor.js'
import { randomBytes } from '../../../crypto/random.js'
import { blockHash, isPart } from '../../format/files/hashes.js'
import { blockCount, storedBytes } from '../../format/files/parts.js'
import type { FileKeeper, FileRef, KeepersWord } from '../../ports/files.js'
import { noteSaved } from '../../road/seal/forgetting.js'
import type { Held } from '../../rules/order/placement.js'
import { blocksOf } from '../../state/files/blocks.js'
import { holdingOf, namingsKey, putHolding, type Holding, type Namings } from '../../state/files/holdings.js'
import { allHoldings, readHolding } from '../../state/files/lookups.js'
import { namingKey } from '../../state/files/namings.js'
import { savingKey } from '../../state/spaces/saving.js'
import { openSpace, type Space } from '../../state/spaces/space.js'
import { pastOf } from '../../state/spaces/walk.js'
import { TransactionLedger } from '../../state/transactions/ledger.js'
import { Transaction, type Host } from '../../state/transactions/transaction.js'
import { Cache } from './cache.js'

const MAX_OUTLINES = 32
// What a file's records and folder take.
const OVERHEAD_BYTES = 4096

export class Keeper implements FileKeeper {
  /** By name. The longest unused comes first. */
  private readonly outlines = new Map<string, Uint8Array>()
  /** By a removal and a file: the author of a change in its past that names the file. */
  private lastInPast: [key: string, author: Id | undefined] | undefined

  constructor(private readonly host: Host) {}

  async namedBy(file: FileRef, upTo?: Id): Promise<Id | undefined> {
    const [stored] = await this.host.records([namingsKey(file)])
    const namings = stored && (unpack(stored) as Namings)
    if (!namings?.live || !upTo) return namings?.live ? namings.author : undefined
    const key = upTo + namingsKey(file) + namings.live
    if (this.lastInPast?.[0] !== key) this.lastInPast = [key, await this.namedInPast(file, upTo)]
    return this.lastInPast[1]
  }

  async wholeFiles(): Promise<FileRef[]> {
    return (await allHoldings(this.host.storage)).flatMap(([file, { isWhole }]) => (isWhole ? file : []))
  }

  async isWhole(file: FileRef): Promise<boolean> {
    return (await readHolding(this.host, file))?.isWhole === true
  }

  async part(file: FileRef, part: number): Promise<Uint8Array | undefined> {
    const holding = part <= blockCount(file.size) ? await readHolding(this.host, file) : undefined
    if (!holding) return undefined
    const outline = await this.outline(file, holding)
    return part === 0 || !outline ? outline : this.checked(file, holding, part, blockHash(outline, part))
  }

  admit(file: FileRef, payer?: Parameters<FileKeeper['admit']>[1]): Promise<string | undefined> {
    return this.host.write(async (transaction) => {
      const space = await openSpace(transaction, file.space)
      if (!(await space.scope.get(namingsKey(file)))?.live) return 'no change that counts here names the file'
      const holding = (await holdingOf(transaction, file)) ?? this.newHolding()
      if (payer ? holding.paid : holding.own) return undefined
      const bytes = storedBytes(file.size) + OVERHEAD_BYTES
      const refusal = await payer?.charge(transaction.part(TransactionLedger), bytes)
      if (refusal === undefined)
        await putHolding(space, file, payer ? { ...holding, paid: [payer.uid, bytes] } : { ...holding, own: 'brought' })
      return refusal
    })
  }

  async take(file: FileRef, part: number, bytes: Uint8Array): Promise<boolean> {
    const holding = part <= blockCount(file.size) ? await readHolding(this.host, file) : undefined
    const outline = holding && part > 0 ? await this.outline(file, holding) : undefined
    const hash = part === 0 ? file.id : outline && blockHash(outline, part)
    if (!holding || !hash || !(await isPart(file.size, part, hash, bytes))) return false
    await this.store(file, holding, part, bytes, true)
    return true
  }

  async lacking(file: FileRef): Promise<number[]> {
    const holding = await readHolding(this.host, file)
    const blocks = await blocksOf(this.host)
    const held = new Set(holding && (await blocks.list(holding.name)))
    const lacking = [...Array(blockCount(file.size) + 1).keys()].filter((part) => !held.has(part))
    const isWhole = lacking.length === 0
    if (!holding || holding.isWhole === isWhole) return lacking
    if (isWhole) await blocks.flush(holding.name)
    await this.update(file, holding, { isWhole, bytes: storedBytes(file.size) })
    return lacking
  }

  async hear(file: FileRef, { keeper, holds, relays, why }: KeepersWord): Promise<void> {
    const isSpread = await this.host.write(async (transaction) => {
      const space = await openSpace(transaction, file.space)
      const old = await holdingOf(transaction, file)
      if (!old?.own) return false
      const having = relays.filter((relay) => (relay === keeper ? holds : old.relays?.includes(relay)))
      const isShared = relays.length === 0 && (holds || old.isShared === true)
      const isSpread = relays.length > 0 && having.length === relays.length
      const isSame =
        String(having) === String(old.relays ?? []) && isShared === !!old.isShared && isSpread === !!old.isSpread
      if (isSame && !why) return false
      await putHolding(space, file, { ...old, relays: having, isShared, isSpread })
      const saving = await space.scope.get(savingKey(space.id))
      if (saving) await noteSaved(space, why && saving.files ? { ...saving, stuck: why } : saving)
      return isSpread
    })
    if (isSpread) await this.host.service(Cache).grew(storedBytes(file.size))
  }

  newHolding(): Holding {
    return { name: toHex(randomBytes(16)), isWhole: false, bytes: 0, used: this.host.now() }
  }

  /** Stores a part that has been checked. If the file was given up meanwhile, nothing of it stays. */
  async store(file: FileRef, { name }: Holding, part: number, bytes: Uint8Array, durable: boolean): Promise<void> {
    const blocks = await blocksOf(this.host)
    await blocks.write(name, part, bytes, durable)
    if ((await readHolding(this.host, file))?.name !== name) await blocks.remove(name)
  }

  /** Alters a holding, unless the file has been given up since. */
  update(file: FileRef, { name }: Holding, changed: Partial<Holding>): Promise<void> {
    return this.host.write(async (transaction) => {
      const now = await holdingOf(transaction, file)
      if (now?.name === name) await putHolding(await openSpace(transaction, file.space), file, { ...now, ...changed })
    })
  }

  /** A part that is damaged goes, so that it can come again. */
  async checked(file: FileRef, holding: Holding, part: number, hash: Id): Promise<Uint8Array | undefined> {
    const blocks = await blocksOf(this.host)
    const bytes = await blocks.read(holding.name, part)
    if (bytes && (await isPart(file.size, part, hash, bytes))) return bytes
    if (bytes) await blocks.remove(holding.name, part)
    if (holding.isWhole) await this.update(file, holding, { isWhole: false })
    return undefined
  }

  private async outline(file: FileRef, holding: Holding): Promise<Uint8Array | undefined> {
    const { outlines } = this
    const outline = outlines.get(holding.name) ?? (await this.checked(file, holding, 0, file.id))
    outlines.delete(holding.name)
    if (outline && outlines.set(holding.name, outline).size > MAX_OUTLINES)
      outlines.delete(outlines.keys().next().value!)
    return outline
  }

  private async namedInPast(file: FileRef, upTo: Id): Promise<Id | undefined> {
    const space: Space = await openSpace(new Transaction(this.host), file.space)
    const namings = await space.transaction.scan(namingKey(file, undefined))
    const live = new Set(namings.flatMap(([, [id, naming]]) => (naming === 'live' ? id : [])))
    const [tip, first] = (await space.load([upTo, ...live])) as Held[]
    const [found] = tip && first ? await pastOf(space, [tip], first.index, ({ id }) => live.has(id)) : []
    return found && space.held(found)!.author
  }
}
