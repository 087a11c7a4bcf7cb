// The contract as an app meets it: a whole store on the adapter, and a keystore.

import { keyToBytes, toId, type Bytes } from '../../crypto/bytes.js'
import { verify } from '../../crypto/signature.js'
import { written } from '../../core/errors.js'
import { DocumentStore, MemoryKeystore, type Keystore, type Storage } from '../../core/index.js'
import { bytes, id, ODD_TEXT, same, storageCase, type ContractCase } from './checks.js'

const team = {
  type: 'team',
  fields: {
    members: { type: 'array', temporal: { table: 'team_members', key: 'name' }, items: { name: { type: 'string' } } },
  },
  indexes: ['size'],
  search: (doc: { title: string }) => ({ title: doc.title }),
} as const

async function storesOn(...storages: Storage[]): Promise<{ uid: Bytes; stores: DocumentStore[] }> {
  const keystore = new MemoryKeystore()
  const stores = storages.map((storage) => new DocumentStore({ storage, keystore }))
  return { uid: (await stores[0]!.identity.create({ name: 'Alice' })).uid, stores }
}

export const storeCases = [
  storageCase(
    'a type that is registered late is rendered from the log, and stays so after reopening',
    async (storage, open) => {
      const { uid, stores } = await storesOn(storage)
      const store = stores[0]!
      const teams = [3, 1, 2].map((size) => ({
        uid,
        size,
        title: `Équipe ${size} ${ODD_TEXT}`,
        members: [{ name: 'a' }],
      }))
      const hashes = written(await store.addMany('team', teams))
      written(
        await store.edit(
          uid,
          { hash: hashes[0]! },
          { $pull: { members: { name: 'a' } }, $push: { members: { name: 'b' } } },
        ),
      )
      await store.registerType(team)
      await store.close()
      const again = new DocumentStore({ storage: await open(), keystore: new MemoryKeystore() })
      const found = await again.query('team', { where: { size: { $gt: 1 } }, orderBy: { size: 'desc' } })
      same(
        found.map((doc) => doc.title),
        [teams[0]!.title, teams[2]!.title],
        'a query',
      )
      const rows = await again.temporal('team_members', { docHash: hashes[0]! })
      same(
        rows.map((row) => [row.name, row.removedAt !== null]),
        [
          ['a', true],
          ['b', false],
        ],
        'temporal rows',
      )
      same(await again.find('EQUIP 2'), [hashes[2]], 'a search')
      same((await again.history(hashes[0]!)).pagination.total, 2, 'a history')
    },
  ),

  storageCase("a row's keys are in one order, however they were written", async (storage) => {
    const { uid, stores } = await storesOn(storage)
    const store = stores[0]!
    await store.registerType('note')
    const orders = [
      { zebra: 1, ant: [{ y: 1, x: 2 }], é: { b: 1, a: 2 } },
      { é: { a: 2, b: 1 }, ant: [{ x: 2, y: 1 }], zebra: 1 },
    ]
    const hashes = written(
      await store.addMany(
        'note',
        orders.map((fields) => ({ uid, ...fields })),
      ),
    )
    written(await store.edit(uid, { hash: hashes[0]! }, { $set: { n: 1, m: 1 } }))
    for (const name of ['m', 'n']) written(await store.edit(uid, { hash: hashes[1]! }, { $set: { [name]: 1 } }))
    const rows = await storage.documents(
      { name: 'note', indexes: [] },
      hashes.map((hash) => toId(hash)),
    )
    const texts = rows.map((row) => JSON.stringify({ ...row!.doc, hash: 0, createdAt: 0, updatedAt: 0 }))
    same(texts[0], texts[1], 'the rows')
  }),

  storageCase('two stores that edit one document at once lose no edit', async (storage, open) => {
    const { uid, stores } = await storesOn(storage, await open())
    const hash = written(await stores[0]!.add('counter', { uid, n: 0 }))
    const countUp = async (store: DocumentStore): Promise<void> => {
      for (let i = 0; i < 15; i++) written(await store.edit(uid, { hash }, { $inc: { n: 1 } }))
    }
    await Promise.all([...stores, ...stores].map(countUp))
    same(await Promise.all(stores.map(async (store) => (await store.get(hash))?.n)), [60, 60], 'the count')
  }),
]

/** Each call of `open` gives a handle on one keystore, which starts empty. */
export const keystoreContract: ContractCase<{ open(): Keystore | Promise<Keystore> }>[] = [
  {
    name: 'a key signs through any handle until it is removed',
    async run({ open }) {
      const [first, second] = [await open(), await open()]
      const manager = await first.generate('manager', undefined)
      const device = await second.generate('device', id(1))
      await second.assign(manager, id(2))
      same(
        await first.list(),
        [
          { publicKey: manager, role: 'manager', uid: id(2) },
          { publicKey: device, role: 'device', uid: id(1) },
        ],
        'the keys',
      )
      const signature = await (await first.signer(device))!.sign(bytes(1))
      same(verify({ publicKey: keyToBytes(device), message: bytes(1), signature }), true, 'a signature')
      for (const keystore of [first, second]) await keystore.remove(device)
      same([await second.signer(device), (await second.list()).length], [undefined, 1], 'what is left')
    },
  },
  {
    name: 'a sealing key, if it keeps any, is the same through any handle, and goes with its device key',
    async run({ open }) {
      const [first, second] = [await open(), await open()]
      if (!first.sealer) return
      const devices = [await first.generate('device', id(1)), await first.generate('device', id(1))]
      const [one, other] = await Promise.all(devices.map(async (device) => (await first.sealer!(device))!))
      const again = (await second.sealer!(devices[0]!))!
      same(toId(again.publicKey), toId(one!.publicKey), 'the public key')
      same(toId(one!.publicKey) === toId(other!.publicKey), false, 'two devices sharing a sealing key')
      same(toId(await again.agree(other!.publicKey)), toId(await other!.agree(one!.publicKey)), 'an agreed secret')
      await first.remove(devices[0]!)
      same(await second.sealer!(devices[0]!), undefined, 'a removed key')
    },
  },
  {
    name: 'handles that are used at once lose no key, and agree on a secret',
    async run({ open }) {
      const handles = [await open(), await open(), await open()]
      await Promise.all(handles.map((keystore) => keystore.generate('device', undefined)))
      const secrets = await Promise.all(handles.map((keystore) => keystore.secret('a')))
      same(
        [(await handles[0]!.list()).length, secrets[0]!.length, secrets],
        [3, 32, handles.map(() => secrets[0])],
        'keys and secrets',
      )
      same(String(await handles[0]!.secret('b')) === String(secrets[0]), false, 'two names sharing a secret')
    },
  },
]
