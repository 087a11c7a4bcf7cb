// The contract for records, the log, commits and notices.

import { toKey } from '../../crypto/bytes.js'
import type { Commit } from '../../core/ports/storage.js'
import { bytes, commit, entry, eventually, fails, id, row, same, storageCase, tryCommit } from './checks.js'

export const logCases = [
  storageCase('records come back in the order asked, and scan in byte order', async (storage) => {
    const keys = ['a', 'a\0', 'a\0\0', 'a\x01', 'a\x7f', 'a\x80', 'a\xff', 'b'.repeat(512)]
    await commit(storage, { records: keys.map((key, i) => [key, bytes(i, 0)]).reverse() as Commit['records'] })
    same(
      await storage.records(['a\xff', 'none', 'a', 'a']),
      [bytes(6, 0), undefined, bytes(0, 0), bytes(0, 0)],
      'records',
    )
    same(await storage.records([]), [], 'no records')
    const scan = async (from: string, to: string, limit: number, reverse?: boolean): Promise<string[]> =>
      (await storage.scanRecords({ from, to, limit, reverse })).map(([key]) => key)
    same(await scan('', '\xff', 99), keys, 'a whole scan')
    same(await scan('a\0', 'a\x80', 99), keys.slice(1, 5), 'a range')
    same(await scan('a', 'b', 2, true), ['a\xff', 'a\x80'], 'a reverse scan')
    await commit(storage, {
      records: [
        ['a', undefined],
        ['none', undefined],
        ['a\0', bytes()],
      ],
    })
    same(await storage.records(['a', 'a\0']), [undefined, bytes()], 'a deleted record and an empty one')
  }),

  storageCase('a commit happens only if all that it expects holds', async (storage) => {
    await commit(storage, { expect: [['g', undefined]], records: [['g', bytes(1)]] })
    const wrong: Commit['expect'][] = [
      [['g', undefined]],
      [['g', bytes(2)]],
      [
        ['g', bytes(1)],
        ['h', bytes(1)],
      ],
    ]
    for (const expect of wrong)
      same(
        await tryCommit(storage, { expect, records: [['x', bytes(1)]], append: [entry(1, 0)] }),
        false,
        'a stale commit',
      )
    same([await storage.records(['x']), await storage.log(id(1), 0, 9)], [[undefined], []], 'what a stale commit wrote')
    await commit(storage, {
      expect: [
        ['g', bytes(1)],
        ['h', undefined],
      ],
      records: [['g', bytes(2)]],
      durable: true,
    })
  }),

  storageCase('a commit that fails midway writes nothing', async (storage) => {
    const table = { name: 'note', indexes: [] }
    await commit(storage, { resetDocuments: [table] })
    const poisoned = row(2, {
      doc: {
        get bad(): never {
          throw new Error('unwritable')
        },
      },
    })
    const documents = [{ table, put: [row(1), poisoned], remove: [] }]
    await fails(
      () => tryCommit(storage, { records: [['x', bytes(1)]], append: [entry(1, 0)], documents }),
      'the commit',
    )
    const found = [
      await storage.records(['x']),
      await storage.entries([id(1000)]),
      await storage.documents(table, [id(1)]),
    ]
    same(found, [[undefined], [undefined], [undefined]], 'what it wrote')
    await commit(storage, { records: [['x', bytes(1)]] })
  }),

  storageCase('the log is read by id and by range, at any time that a change may claim', async (storage) => {
    const first = [0, -8.64e15, 8.64e15, 1e12].map((time, index) => entry(1, index, { time }))
    await commit(storage, { append: [...first, entry(2, 0, { payload: new Uint8Array(1 << 20).fill(7) })] })
    same(await storage.entries([id(1002), id(9), id(1000)]), [first[2], undefined, first[0]], 'entries')
    same(await storage.log(id(1), 1, 3), first.slice(1, 3), 'a range')
    same(
      [await storage.log(id(1), 4, 9), await storage.log(id(3), 0, 9), await storage.log(id(1), 2, 2)],
      [[], [], []],
      'empty ranges',
    )
    same((await storage.log(id(2), 0, 9))[0]?.payload?.length, 1 << 20, 'a large payload')
  }),

  storageCase('an entry can be placed again, evicted, discarded and replaced', async (storage) => {
    const [a, b, c, d] = [0, 1, 2, 3].map((index) => entry(1, index))
    await commit(storage, { append: [a!, b!, c!, d!] })
    const other = entry(1, 3, { id: id(77), header: bytes(9) })
    await commit(storage, { placements: [{ ...a!, placement: bytes(8) }], evict: [b!], discard: [c!], append: [other] })
    same(await storage.log(id(1), 0, 9), [{ ...a, placement: bytes(8) }, { ...b, payload: null }, other], 'the log')
    same(await storage.entries([c!.id, d!.id, other.id]), [undefined, undefined, other], 'entries')
  }),

  storageCase('a commit and a read may be large', async (storage) => {
    const append = Array.from({ length: 1200 }, (_, index) => entry(1, index))
    const records = append.map(({ id }): [string, Uint8Array] => [id, bytes(1)])
    await commit(storage, { append, records, expect: append.map(({ id }) => [id, undefined]) })
    same(await storage.entries(append.map(({ id }) => id)), append, 'entries')
    same((await storage.records(records.map(([key]) => key))).filter(Boolean).length, 1200, 'records')
  }),

  storageCase('what was committed is there after reopening, and a closed handle refuses', async (storage, open) => {
    await commit(storage, { records: [['x', bytes(1)]], append: [entry(1, 0)] })
    await storage.close()
    await fails(() => storage.records(['x']), 'a read after close')
    const again = await open()
    same([await again.records(['x']), await again.log(id(1), 0, 1)], [[bytes(1)], [entry(1, 0)]], 'the store')
  }),

  storageCase(
    "two handles that race lose nothing, and each hears of the other's commits alone",
    async (storage, open) => {
      const handles = [storage, await open()]
      const heard: string[][] = [[], []]
      for (const [i, handle] of handles.entries()) {
        handle.subscribe((notice) => heard[i]!.push(notice ? toKey(notice) : 'lost'))
        await handle.ready()
        await handle.catchUp?.()
      }
      const wrote = await Promise.all(
        handles.map(async (handle) => {
          const mine: string[] = []
          while (mine.length < 10) {
            const [held] = await handle.records(['n'])
            const next = bytes((held?.[0] ?? 0) + 1)
            if (await tryCommit(handle, { expect: [['n', held]], records: [['n', next]], notice: next }))
              mine.push(toKey(next))
          }
          return mine
        }),
      )
      same(await storage.records(['n']), [bytes(20)], 'the count')
      await eventually(() => heard.every((list) => list.length >= 10), 'both have heard')
      same(heard, wrote.reverse(), 'the notices')
    },
  ),
]
