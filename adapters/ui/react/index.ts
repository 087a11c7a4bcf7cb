// `varve/react`: providers, and hooks that follow an app or a store.

export type { TextProblem } from '../text/binding.js'
export { recoverDrafts } from '../text/recovery.js'
export { createHooks, type AppHook, type AppHooks } from './app-hooks.js'
export type { AppProviderProps } from './app-provider.js'
export { useVarve, VarveProvider, type LivePeer, type LiveStore, type VarveContext } from './context.js'
export type { BoundField } from './field.js'
export type { LiveFile } from './file.js'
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
