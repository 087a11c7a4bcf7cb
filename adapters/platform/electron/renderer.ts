// `varve/electron/renderer`: a sandboxed renderer's end of the bridge. It imports nothing of Node or of the engine.

export { Refusal, VarveError } from '../../../core/errors.js'
export { connectToApp } from './app-client.js'
export type { BridgePort } from './channel.js'
export { connectToMain, type RendererClient } from './store-client.js'
