// Keeps what this user wrote that stopped counting, since the event that says so comes only once.

import type { DocumentStore } from 'varve'
import { asText, hex, same } from './format.js'
import { voidedSchema } from './schemas.js'

/** Gives the function that stops it. */
export function keepVoided(store: DocumentStore, uid: Uint8Array): () => void {
  const notes = store.type(voidedSchema)
  return store.on('void', async ({ type, uid: author, change, content }) => {
    const text = asText(content.text ?? (content.$set as { text?: unknown } | undefined)?.text)
    if (type !== 'message' || !same(author, uid) || !text) return
    // Every open tab hears of it.
    await navigator.locks.request(`noting ${hex(uid)}`, async () => {
      if ((await notes.count({ where: { uid, change } })) > 0) return
      await notes.add({ uid, change, text, discussion: (await store.explain(change)).space })
    })
  })
}
