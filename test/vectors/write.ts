// `node --import tsx test/vectors/write.ts` renews format-2.json. Once the format is released, that file only grows.

import { writeFileSync } from 'node:fs'
import { makeVectors } from './format-2.js'

writeFileSync(new URL('format-2.json', import.meta.url), `${JSON.stringify(await makeVectors(), null, 2)}\n`)
