// A linked Varve would otherwise find a second React, in its own folder.

export default { resolve: { dedupe: ['react'] } }
