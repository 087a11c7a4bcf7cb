// `varve/react`: a provider, and hooks that follow a store.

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
