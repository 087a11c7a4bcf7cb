// Keystrokes that the store does not have yet, kept in `localStorage`: the one place that a closing page can still write.
// They are plain there, so a draft holds only what was typed, and goes as soon as that is stored.

import { draftPrefix } from '../../storage/indexeddb/drafts.js'
import type { Hunk } from './changes.js'
import type { EditorApp } from './field.js'

/** An editor's unsaved edits. */
export interface Draft {
  uid: string
  hash: string
  path: string
  /** The version that the first batch edits. */
  version: string
  batches: { changes: { hunks: Hunk[]; length: number }; time: number; since: string }[]
}

/** Apps of one origin share `localStorage`, and each has its own database. */
function prefixOf({ store }: EditorApp): string {
  const { name = '' } = store.internals.engine.storage as { name?: string }
  return draftPrefix(name)
}

export const draftKey = (app: EditorApp): string => prefixOf(app) + crypto.randomUUID()

/** A browser may have no storage, forbid it, or have no room in it. Gives nothing then. */
function withStorage<T>(use: (storage: Storage) => T): T | undefined {
  try {
    return typeof window === 'undefined' ? undefined : use(window.localStorage)
  } catch {
    return undefined
  }
}

export function draftKeys(app: EditorApp): string[] {
  return (withStorage((storage) => Object.keys(storage)) ?? []).filter((key) => key.startsWith(prefixOf(app)))
}

export function readDraft(key: string): Draft | undefined {
  return withStorage((storage) => JSON.parse(storage.getItem(key)!) as Draft | null) ?? undefined
}

export function keepDraft(key: string, draft: Draft): void {
  withStorage((storage) => storage.setItem(key, JSON.stringify(draft)))
}

export function wipeDraft(key: string): void {
  withStorage((storage) => storage.removeItem(key))
}

/** Runs work while no other tab or editor has a draft. A tab that closes lets go of its own. */
export async function holding(key: string, work: () => Promise<void>, signal?: AbortSignal): Promise<void> {
  const locks = typeof window === 'undefined' ? undefined : (navigator as Partial<Navigator>).locks
  await (locks ? locks.request(key, { signal }, work) : work())
}
