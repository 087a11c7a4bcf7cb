// The code that touches a file's bytes comes with the rest of a store's later code.

import { loadLater } from '../later.js'
import type * as Work from './work.js'

export const loadFileWork = loadLater<typeof Work>
