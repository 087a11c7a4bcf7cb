// This user's store. `?user=2` in the address gives another user in the same browser.

import { DocumentStore, IndexedDbPersistence, type WriteResult } from 'varve'
import { discussionSchema, invitationSchema, messageSchema, requestSchema, voidedSchema } from './schemas.js'

export const profile = Math.max(Number.parseInt(new URLSearchParams(location.search).get('user') ?? '') || 1, 1)

export function otherUserUrl(route = ''): string {
  return `${location.origin}/?user=${profile + 1}${route}`
}

export async function openStore(): Promise<DocumentStore> {
  const store = new DocumentStore({ storage: new IndexedDbPersistence(`varve-chat-${profile}`) })
  const schemas = [discussionSchema, messageSchema, invitationSchema, requestSchema, voidedSchema]
  await Promise.all(schemas.map((schema) => store.registerType(schema)))
  return store
}

/** A write's value. Its refusal is thrown, for the form that asked to show. */
export async function written<T>(write: Promise<WriteResult<T>>): Promise<T> {
  const [errors, value] = await write
  if (errors) throw new Error(errors.map(({ message }) => message).join('; '))
  return value
}
