// `varve/react`: providers, and hooks that follow an app or a store.

export { createHooks, type AppHooks } from './app-hooks.js'
export type { AppProviderProps } from './app-provider.js'
export { useVarve, VarveProvider, type LivePeer, type LiveStore, type VarveContext } from './context.js'
export {
  useCan,
  useCount,
  useCountBy,
  useDocument,
  useHistory,
  useQuery,
  useSyncStatus,
  type SyncStatus,
} from './hooks.js'
export type { Live } from './live.js'
