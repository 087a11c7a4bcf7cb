// `varve/electron`: what the main process needs. A renderer imports `varve/electron/renderer`.

export { OPT_IN_CALLS, READ_CALLS, WRITE_CALLS, type BridgeCall } from './calls.js'
export type { BridgePort } from './channel.js'
export { SafeStorageKeystore, type SafeStorage, type SafeStorageOptions } from './safe-storage-keystore.js'
export { serveRenderer, type BridgeOptions } from './serve-renderer.js'
