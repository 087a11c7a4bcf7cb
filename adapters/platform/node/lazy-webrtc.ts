// Stands for `@libp2p/webrtc` in Node's bundle. There it loads a native module, which a server that only renders a page
// must not need: so it is loaded when a node starts with it.

import type * as Library from '@libp2p/webrtc'
import { requirePackage } from '../../disk/packages.js'

export const webRTC: typeof Library.webRTC = (options) => (components) =>
  requirePackage<typeof Library>('@libp2p/webrtc').webRTC(options)(components)
