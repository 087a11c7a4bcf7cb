// All that touches a file's bytes, as one module to load.

export { fileBlob } from './blob.js'
export { Keeper } from './keeper.js'
export { readFile } from './reading.js'
export { stage, unstage } from './staging.js'
