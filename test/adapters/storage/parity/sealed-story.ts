// Two stores on one back end, each with its default keystore, share a sealed space. It runs in a browser too.

import { toId } from '../../../../crypto/bytes.js'
import { written } from '../../../../core/errors.js'
import { DocumentStore } from '../../../../core/index.js'
import { termsOf } from '../../../support/terms.js'

const crew = {
  type: 'crew',
  fields: {
    jobs: { type: 'array', temporal: { table: 'crew_jobs', key: 'name' }, items: { name: { type: 'string' } } },
  },
  indexes: ['title'],
  search: ({ title }) => ({ title }),
} as const

/** Gives what the reader's store shows at each stage. */
export async function sealedStory(open) {
  const person = async (name) => {
    const store = new DocumentStore({ storage: await open(name), format: 2 })
    await store.registerType(crew)
    return { store, uid: (await store.identity.create({ name })).uid }
  }
  const [ann, bo] = [await person('ann'), await person('bo')]
  const tell = async (from, to) => to.store.importBundle(await from.store.exportBundle())
  const edit = async (update) => written(await ann.store.edit(ann.uid, { hash }, update))
  const shown = async ({ store } = bo) => ({
    titles: (await store.query('crew', { orderBy: { title: 'asc' } })).map(({ title }) => title),
    jobs: (await store.temporal('crew_jobs')).map(({ name, removedAt }) => (removedAt === null ? name : `was ${name}`)),
    found: [(await store.find('harbour')).length, (await store.find('lighthouse')).length],
    locked: (await store.locked()).map(({ code, changes }) => `${changes} ${code}`),
  })
  const root = { uid: ann.uid, title: 'harbour', jobs: [{ name: 'row' }], write: { '*': 'any' }, share: { self: true } }
  const hash = written(await ann.store.add('crew', root, { sealed: true }))
  await edit({ $push: { jobs: { name: 'steer' } } })
  try {
    await tell(bo, ann)
    await tell(ann, bo)
    const locked = await shown()

    const hex = [...bo.uid].map((byte) => byte.toString(16).padStart(2, '0')).join('')
    await edit({ $set: { 'share.users': { [hex]: {} } } })
    await tell(ann, bo)
    const unlocked = await shown()

    const late = toId(await edit({ $set: { title: 'lighthouse' }, $pull: { jobs: { name: 'row' } } }))
    await edit({ $set: { n: 1 } })
    const log = await ann.store.replica.log(toId(hash), 0, 99)
    await bo.store.replica
      .intake({ from: 'carrier' })
      .offer(log.map((each) => (each.id === late ? termsOf(each) : each)))
    const missing = await shown()

    await tell(ann, bo)
    const supplied = await shown()

    written(await bo.store.restore(bo.uid, hash, { at: hash, fields: ['title'], reason: 'a slip' }))
    // Only what the back end holds is left for the next store to read.
    await bo.store.close()
    bo.store = new DocumentStore({ storage: await open('bo') })
    await bo.store.registerType(crew)
    await tell(bo, ann)
    const histories = await Promise.all([ann, bo].map(({ store }) => store.history(hash)))
    return {
      locked,
      unlocked,
      missing,
      supplied,
      restored: [await shown(ann), await shown(bo)],
      histories: histories.map(({ data }) => data.map(({ operation, reason }) => reason ?? operation)),
      lateTitle: (
        await bo.store.at(
          hash,
          Uint8Array.from(late, (char) => char.charCodeAt(0)),
        )
      ).title,
    }
  } finally {
    await Promise.all([ann.store.close(), bo.store.close()])
  }
}
