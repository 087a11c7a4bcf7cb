// `varve/electron`: what the main process needs. A renderer imports `varve/electron/renderer`.

export { APP_OPT_IN_CALLS, APP_READ_CALLS, APP_WRITE_CALLS, type AppBridgeCall } from './app-calls.js'
export { OPT_IN_CALLS, READ_CALLS, WRITE_CALLS, type BridgeCall } from './calls.js'
export type { BridgePort } from './channel.js'
export {
  SafeStorageKeystore,
  type AsyncSafeStorage,
  type SafeStorage,
  type SafeStorageOptions,
} from './safe-storage-keystore.js'
export { servePage, type PageContents } from './serve-page.js'
export { serveRenderer, type AppBridgeOptions, type BridgeOptions } from './serve-renderer.js'
