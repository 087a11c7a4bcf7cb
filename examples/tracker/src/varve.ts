// Opens the app once, and makes its hooks.

import { openApp, type Doc } from 'varve/app'
import { createHooks } from 'varve/react'
import { schemas } from './schemas'

export type TeamDoc = Doc<typeof schemas, 'team'>
export type TaskDoc = Doc<typeof schemas, 'task'>

const relay: string | undefined = import.meta.env.VITE_RELAY
export const opening = openApp({ name: 'tracker', schemas, relays: relay ? [relay] : [] })

export const { AppProvider, useApp, useCan, useField, useFile, useMe, useQuery, useSyncStatus, useUnsaved } =
  createHooks<typeof schemas>()
