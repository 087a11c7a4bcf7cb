// The chat's app and its hooks. `?user=2` in the address gives another user in the same browser.

import { openApp, type App } from 'varve/app'
import { createHooks } from 'varve/react'
import { schemas } from './schemas.js'

export type Chat = App<typeof schemas>

const profile = Math.max(Number.parseInt(new URLSearchParams(location.search).get('user') ?? '') || 1, 1)

export const NAME = `varve-chat-${profile}`

export function otherUserUrl(route = ''): string {
  return `${location.origin}/?user=${profile + 1}${route}`
}

export async function openChat(): Promise<Chat> {
  const relays = (await (await fetch('/relay.json')).json()) as string[]
  const app: Chat = await openApp({
    name: NAME,
    schemas,
    relays,
    // Anyone who knows a uid can share anything with it.
    accept: ({ type, owner }) => type === 'discussion' || owner === app.me?.uid,
  })
  return app
}

export const {
  AppProvider,
  useApp,
  useCan,
  useCountBy,
  useDocument,
  useFile,
  useMe,
  usePresence,
  useQuery,
  useSaved,
  useSearch,
  useSyncStatus,
  useUnsaved,
  useUpload,
} = createHooks<typeof schemas>()
