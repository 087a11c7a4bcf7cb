// What a database says of itself, beside its notices: which making of it this is, and whether its log has been checked.

import type { IDBPDatabase, IDBPObjectStore } from 'idb'

/** A random number. It differs once the site's data has been cleared. An older database has none. */
const BIRTH = -1
/** The log holds no change that only WebKit's verifier would accept. */
const CHECKED = -2

export interface Marks {
  birth: number | undefined
  isChecked: boolean
}

export function markAsNew(notices: IDBPObjectStore<unknown, ArrayLike<string>, 'notices', 'versionchange'>): void {
  // If either fails, so does the opening.
  for (const key of [BIRTH, CHECKED]) notices.put(Math.random(), key).catch(() => undefined)
}

export async function readMarks(db: IDBPDatabase): Promise<Marks> {
  const { store, done } = db.transaction('notices')
  const [birth, checked] = await Promise.all([store.get(BIRTH), store.get(CHECKED), done])
  return { birth, isChecked: checked !== undefined }
}

export async function markAsChecked(db: IDBPDatabase): Promise<void> {
  await db.put('notices', 1, CHECKED)
}
