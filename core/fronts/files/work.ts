// All that touches a file's bytes, as one module to load.

export { Keeper } from './keeper.js'
export { readFile } from './reading.js'
export { stage, unstage } from './staging.js'
