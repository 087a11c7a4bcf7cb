// An app's listener that throws or rejects is a warning, and breaks nothing.

import { messageOf } from '../../core/errors.js'
import type { DocumentStore } from '../../core/fronts/store/document-store.js'

export function guarded<T>(store: DocumentStore, name: string, listener: (detail: T) => unknown): (detail: T) => void {
  const call = async (detail: T): Promise<unknown> => listener(detail)
  const warn = (error: unknown): void =>
    store.internals.engine.warn({ code: 'LISTENER_FAILED', message: `a ${name} listener threw: ${messageOf(error)}` })
  return (detail) => void call(detail).catch(warn)
}
