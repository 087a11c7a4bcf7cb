// Writes the drafts that closed pages left, and wipes those of a user who signs out.

import { Binding, type TextProblem } from './binding.js'
import { draftKeys, holding, readDraft, wipeDraft } from './drafts.js'
import { Field, type EditorApp } from './field.js'

const watched = new WeakSet<EditorApp>()

/** It outlives the editors, since a user signs out elsewhere in the app. */
function wipeAtSignOut(app: EditorApp): void {
  const wipe = (): void => {
    for (const key of draftKeys(app)) if (!app.me || readDraft(key)?.uid !== app.me.uid) wipeDraft(key)
  }
  if (!watched.has(app)) app.on('me', wipe)
  watched.add(app)
  wipe()
}

/**
 * Writes what this user had typed in pages that have closed, and does so for each tab that closes from now on. With nobody
 * signed in, it wipes that. Every editor does this while it is open: call it as the app starts, so that it need not wait
 * for one. Gives the function that stops it.
 */
export function recoverDrafts(app: EditorApp, onError?: (problem: TextProblem) => unknown): () => void {
  const stopping = new AbortController()
  const { signal } = stopping
  const awaited = new Set<string>()
  const recover = async (key: string): Promise<void> => {
    try {
      const draft = readDraft(key)
      if (!draft || draft.uid !== app.me?.uid) return wipeDraft(key)
      await new Binding(new Field(app, draft.hash, draft.path), { onError }).recover(key, draft)
    } catch {
      // Whatever goes wrong with a draft is reported, so this is not one.
      wipeDraft(key)
    }
  }
  const look = (): void => {
    for (const key of app.me ? draftKeys(app) : []) {
      if (awaited.has(key)) continue
      awaited.add(key)
      const done = (): void => void awaited.delete(key)
      holding(key, () => recover(key), signal).then(done, done)
    }
  }
  wipeAtSignOut(app)
  signal.addEventListener('abort', app.on('me', look))
  if (typeof window !== 'undefined') window.addEventListener('storage', look, { signal })
  look()
  return () => stopping.abort()
}
