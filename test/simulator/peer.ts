// One device: a real store on SQLite, with a wrong clock, that can restart and go back to a backup.

import Database from 'better-sqlite3'
import type { Id } from '../../crypto/bytes.js'
import { MemoryKeystore } from '../../core/ports/memory-keystore.js'
import { DocumentStore, SqlitePersistence } from '../../adapters/platform/node/index.js'
import { deviceSecret } from './reference/sealing.js'
import { roomSchema, searchedSchemas, TYPES } from './schemas.js'

export const hex = (value: string | Uint8Array) =>
  (typeof value === 'string' ? Buffer.from(value, 'latin1') : Buffer.from(value)).toString('hex')
export const bytes = (text: string) => Buffer.from(text, 'hex')
export const id = (text: string) => bytes(text).toString('latin1') as Id

/** It remembers what the attacker and the reference need: the sealing secret of each device key that it ever held. */
class RememberingKeystore extends MemoryKeystore {
  readonly secrets = new Map<string, [name: string, secret: Buffer]>()

  async generate(role, uid) {
    const key = await super.generate(role, uid)
    if (role === 'device') this.secrets.set(hex(key), deviceSecret((await this.read()).keys.at(-1).seed))
    return key
  }
}

export class Peer {
  store: DocumentStore<SqlitePersistence>
  /** In hex, as are all hashes in the simulator. */
  uid: string
  /** Peers on different islands cannot reach each other. */
  island = 0
  intakes = new Map()
  /** The void changes that the app has been told of. */
  told = new Set<string>()
  /** The writes that this store has acknowledged. */
  acknowledged = new Set<string>()
  warnings = []
  /** What the reference made of this peer's log when it was last checked. */
  view
  checkedAt: string
  /** For each document that is erased here, between which times its grace period began. */
  graces = new Map<string, { earliest: number; latest: number }>()
  /** The documents of whose erases the app has heard since the last check. */
  readonly heardErased = new Set<string>()
  /** The changes whose content it has purged. */
  purged = new Set<string>()
  /** Those to whom it sends no content. */
  readonly withholdsFrom = new Set<Peer>()
  backup
  /** For each commit, how long it left the logs that it touched. */
  commits = []
  /** Every change that it holds, as the reference reads it. It only grows, so a length names a moment. */
  held = []
  /** Called after each commit, with what that added. */
  onAdded = (_changes) => {}
  /** Over the wire: what it follows, its app's `accept`, and the spaces on which that has not decided. */
  follows = new Set<string>()
  accept
  readonly undecided = new Set<string>()
  leaveNetwork = async () => {}
  readonly keystore
  /** Every key that it was seen to hold. */
  readonly keys = new Set<string>()
  private summaries
  private db = new Database(':memory:')

  constructor(
    readonly name: string,
    readonly clock: () => number,
    private readonly random,
    private readonly format: 1 | 2,
    /** Its grace period, in a story that has erases. */
    readonly eraseAfter: number | undefined,
    /** It stands for a device on the release: no format 2, no sealing keys, protocol 1, and cuts without the marker. */
    public isReleased = false,
  ) {
    this.keystore = new RememberingKeystore(random)
    if (isReleased) this.keystore.sealer = undefined
  }

  async upgrade() {
    await this.leaveNetwork()
    this.isReleased = false
    delete this.keystore.sealer
    await this.restart()
  }

  /** Every byte of its database. */
  image(): Buffer {
    return this.db.serialize()
  }

  async open() {
    const { keystore, clock, random, eraseAfter } = this
    const format = this.isReleased ? 1 : this.format
    this.store = new DocumentStore({
      storage: new SqlitePersistence(this.db),
      keystore,
      clock,
      random,
      format,
      eraseAfter,
    })
    this.intakes = new Map()
    this.summaries = undefined
    this.store.replica.onCommit(({ spaces }) => {
      this.summaries = undefined
      this.commits.push({ lengths: spaces.map(({ space, to }) => [space, to]) })
      this.onAdded(spaces.flatMap(({ changes = [] }) => changes))
    })
    this.store.on('void', ({ change }) => this.told.add(hex(change)))
    this.store.on('warning', (warning) => this.warnings.push(warning))
    this.store.on('change', ({ operation, hash, change }) => {
      if (operation === 'ERASE' && !hash.equals(change)) this.heardErased.add(hex(hash))
    })
    const schemas = { room: roomSchema, ...(eraseAfter !== undefined && searchedSchemas) }
    await Promise.all(TYPES.map((type) => this.store.registerType(schemas[type] ?? type)))
    return this
  }

  async restart() {
    await this.leaveNetwork()
    await this.store.close()
    await this.open()
  }

  takeBackup() {
    const { told, acknowledged, follows, graces, purged, commits, held } = this
    const kept = structuredClone({ told, acknowledged, follows, graces, purged })
    this.backup = { image: this.image(), kept: { ...kept, commits: [...commits], held: [...held] } }
  }

  async restoreBackup() {
    await this.leaveNetwork()
    await this.close()
    this.db = new Database(this.backup.image)
    Object.assign(this, this.backup.kept)
    this.view = this.checkedAt = undefined
    await this.open()
  }

  async close() {
    await this.store.close()
    this.db.close()
  }

  spaces() {
    return (this.summaries ??= this.store.replica.listSpaces({ limit: 1000 }))
  }

  async noteKeys() {
    for (const { publicKey } of await this.keystore.list()) this.keys.add(hex(publicKey))
  }

  holdsSpace(hash: string) {
    return this.commits.some(({ lengths }) => lengths.some(([space]) => space === id(hash)))
  }

  async entries() {
    const logs = (await this.spaces()).map((space) => this.store.storage.log(space.id, 0, space.length))
    return (await Promise.all(logs)).flat()
  }

  async changes() {
    const logs = (await this.spaces()).map((space) => this.store.replica.log(space.id, 0, space.length))
    return (await Promise.all(logs)).flat()
  }

  /** The newest key with a role that this device holds. */
  async signer(role: string) {
    const key = (await this.keystore.list()).findLast((each) => each.role === role && each.uid !== undefined)
    return key && this.keystore.signer(key.publicKey)
  }
}
