// `openApp`: opens a store on a platform, and puts the groups of calls together.

import { toHex } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import type { DocumentStore, StoreOptions } from '../../core/fronts/store/document-store.js'
import type { Keystore } from '../../core/ports/keystore.js'
import type { Storage } from '../../core/ports/storage.js'
import { defineType } from '../../core/schema/definition.js'
import { isPlainObject } from '../../core/values/normalize.js'
import type { PeerOptions } from '../../sync/peer.js'
import { account, type Account } from './account.js'
import { adding, type Adding } from './adding.js'
import { checked } from './arguments.js'
import { Context } from './context.js'
import { departing, type Departing } from './departing.js'
import { editing, type Editing } from './editing.js'
import { events, type Events } from './events.js'
import { filing, type Filing } from './files.js'
import { history, type History } from './history.js'
import { inviting, type Inviting } from './inviting.js'
import { Network, type AppPeer, type CreatePeer } from './network.js'
import { company, type Company } from './presence.js'
import { reading, type Reading } from './reading.js'
import { checkRuleFields, checkRuleRoles } from './roles.js'
import { saved, type Saved } from './saved.js'
import { saving, type Saving } from './saving.js'
import { sealing, type Sealing } from './sealing.js'
import { finishSigningOut } from './turns.js'
import type { Schemas } from './types.js'
import { User, type Me } from './user.js'

export interface AppOptions<S extends Schemas = Schemas> extends Pick<
  StoreOptions,
  'eraseAfter' | 'files' | 'fileCache'
> {
  /** Where its data lives: a folder on Node, a database in a browser. It is not needed with `storage`. */
  name?: string
  schemas: S
  /** Relays, each with its peer id. */
  relays?: readonly string[]
  /** On Node: addresses to listen on, such as `/ip4/127.0.0.1/tcp/0`. */
  listen?: readonly string[]
  /** In a browser: `webRTC()` from `varve/webrtc`, to turn relayed connections into direct ones. */
  direct?: object
  /** A storage to use instead of the platform's. `close` closes it. */
  storage?: Storage
  /** Where its private keys are kept, instead of the storage's own place. */
  keystore?: Keystore
  /** Return `false` to decline a new space that someone shares with this user. */
  accept?(space: { hash: string; type: string; owner: string }): boolean | Promise<boolean>
  /** Gives the time in epoch milliseconds. */
  clock?: () => number
}

export interface App<S extends Schemas = Schemas>
  extends
    Account,
    Inviting<S>,
    Adding<S>,
    Editing<S>,
    Saving<S>,
    Saved,
    Reading<S>,
    History<S>,
    Events,
    Sealing,
    Company,
    Filing,
    Departing {
  /** Who is signed in on this device. */
  readonly me: Me | null
  /** Who was, if another device has revoked this one. `signOut` clears their data away. */
  readonly revoked: Me | null
  /** Whether `pause` holds. */
  readonly paused: boolean
  /** Takes this device off the network, in every tab and over a restart, until `resume`. */
  pause(): Promise<void>
  resume(): Promise<void>
  /** The store beneath, whose ids are bytes. */
  readonly store: DocumentStore
  readonly peer: AppPeer
  /** Resolves once this device and all that it is connected to hold each other's changes and keys, and its relays its files. */
  synced(options?: { signal?: AbortSignal }): Promise<void>
  /** Has one document's space sync ahead of all others, and resolves once it has. */
  prioritize(hash: string): Promise<void>
  /** Finishes the writes that were asked for, leaves the network, and closes the storage. */
  close(): Promise<void>
}

export interface Platform {
  storage(name: string): Storage
  store(options: StoreOptions): DocumentStore
  /** It loads the network's code. */
  createPeer: CreatePeer
  /** Whether the network waits for the app's first read. */
  readsFirst?: boolean
}

const GROUPS = [
  account,
  inviting,
  adding,
  editing,
  saving,
  saved,
  reading,
  history,
  events,
  sealing,
  company,
  filing,
  departing,
]

const isList = (value: unknown, pattern: RegExp): boolean =>
  Array.isArray(value) && value.every((each) => typeof each === 'string' && pattern.test(each.trim()))

const isAmount = (value: unknown): boolean => typeof value === 'number' && value >= 0

const OPTIONS: Record<keyof AppOptions, [test: (value: unknown) => boolean, what: string]> = {
  name: [(value) => typeof value === 'string' && value !== '', 'the name of a folder or a database'],
  schemas: [(value) => Array.isArray(value) && value.every(isPlainObject), 'a list of schemas'],
  relays: [(value) => isList(value, /^\/.+\/p2p\/\w+$/), 'a list of addresses, each ending in /p2p/ and a peer id'],
  listen: [(value) => isList(value, /^\//), 'a list of addresses, such as /ip4/127.0.0.1/tcp/0'],
  direct: [(value) => typeof (value as { upgrade?: unknown } | null)?.upgrade === 'function', 'what webRTC() gives'],
  storage: [(value) => typeof (value as Storage | null)?.commit === 'function', 'a storage'],
  keystore: [(value) => typeof (value as Keystore | null)?.signer === 'function', 'a keystore'],
  accept: [(value) => typeof value === 'function', 'a function'],
  eraseAfter: [isAmount, 'a number of milliseconds, 0 or more'],
  fileCache: [isAmount, 'a number of bytes, 0 or more'],
  files: [(value) => Boolean(value), 'a block store, or on Node a folder or s3://bucket/prefix'],
  clock: [(value) => typeof value === 'function', 'a function'],
}

/** All that can be checked before anything is made on disk. */
function checkOptions(options: AppOptions): void {
  const needed = ['schemas', options?.storage ? 'storage' : 'name']
  for (const name of new Set([...needed, ...Object.keys(options ?? {})])) {
    if (!Object.hasOwn(OPTIONS, name))
      throw new VarveError(
        'INVALID_ARGUMENT',
        `openApp has no option "${name}": use ${Object.keys(OPTIONS).join(', ')}`,
      )
    const [[test, what], value] = [OPTIONS[name as keyof AppOptions], options?.[name as keyof AppOptions]]
    if ((value !== undefined || needed.includes(name)) && !test(value))
      throw new VarveError('INVALID_ARGUMENT', `"${name}" must be ${what}`)
  }
  const types = options.schemas.map((schema) => defineType(schema).name)
  const twice = types.find((type, i) => types.indexOf(type) < i)
  if (twice) throw new VarveError('INVALID_SCHEMA', `two schemas have the type "${twice}"`)
  checkRuleRoles(options.schemas)
  checkRuleFields(options.schemas)
}

export async function openOn<S extends Schemas>(platform: Platform, options: AppOptions<S>): Promise<App<S>> {
  checkOptions(options)
  const { name, schemas, relays, listen, direct, clock, storage = platform.storage(name!) } = options
  const { keystore, eraseAfter, files, fileCache } = options
  const store = platform.store({ storage, keystore, clock, eraseAfter, files, fileCache, format: 2 })
  const accept: PeerOptions['accept'] =
    options.accept && (({ hash, type, owner }) => options.accept!({ hash: toHex(hash), type, owner: toHex(owner) }))
  const user = new User(store)
  const network = new Network(
    { store, relays, listen, accept, ...(direct && { direct }) },
    user,
    platform.createPeer,
    platform.readsFirst,
  )
  const context = new Context(store, user, network, schemas)
  let closing: Promise<void> | undefined
  const close = (): Promise<void> =>
    (closing ??= Promise.all([context.idle(), network.stop()]).then(() => store.close()))
  try {
    await Promise.all(schemas.map(async (schema) => store.registerType(schema)))
    await finishSigningOut(store)
    await network.pause.read()
    await user.read()
    await network.listening()
  } catch (error) {
    await close().catch(() => {})
    throw error
  }
  network.opened()
  const app = {
    get me() {
      return user.me
    },
    get revoked() {
      return user.revoked
    },
    get paused() {
      return network.pause.isOn
    },
    pause: () => network.pause.set(true).then(async () => void (await network.ended())),
    resume: () => network.pause.set(false).then(() => network.listening()),
    store,
    peer: network,
    synced: network.synced.bind(network),
    prioritize: network.prioritize.bind(network),
    close,
  }
  return checked(Object.assign(app, ...GROUPS.map((group) => group(context))) as App<S>)
}
