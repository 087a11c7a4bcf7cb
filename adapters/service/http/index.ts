// `varve/http`: the time machine as a service.

export { createHandler, type Handler, type HandlerOptions } from './handler.js'
export { createToken, nodeIdOf, type TokenOptions } from './tokens.js'
