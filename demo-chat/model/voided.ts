// Keeps what this user wrote that stopped counting, since the event that says so comes only once.

import { toHex } from 'varve/app'
import { NAME, type Chat } from './app.js'
import { textWritten } from './format.js'
import { stored } from './kept.js'

/** By change: the texts that could not be kept as documents, as on a device that was revoked. */
export const stranded = stored<Record<string, string>>('stranded')

export function keepVoided(app: Chat): void {
  app.on('void', async ({ type, uid, change, content }) => {
    const files = Array.isArray(content.files) ? (content.files as { name?: string }[]) : []
    const text = [textWritten(content), ...files.map(({ name }) => `File: ${name}`)].join('\n').trim()
    if (type !== 'message' || uid !== (app.me ?? app.revoked)?.uid || !text) return
    // Every open tab hears of it.
    await navigator.locks.request(`${NAME} voided`, async () => {
      if ((await app.count('voided', { where: { uid, change } })) > 0) return
      const discussion = toHex((await app.store.explain(change)).space)
      await app
        .add('voided', { change, text, discussion })
        .catch(() => stranded.set({ ...stranded.get(), [change]: text }))
    })
  })
}
