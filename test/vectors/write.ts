// `node --import tsx test/vectors/write.ts` writes format 2's vectors. The format is frozen, so those files only grow.

import { writeFileSync } from 'node:fs'
import { makeLog } from './format-2-log.js'
import { makeVectors } from './format-2.js'

const write = (name, vectors) => writeFileSync(new URL(name, import.meta.url), `${JSON.stringify(vectors, null, 2)}\n`)

write('format-2.json', await makeVectors())
write('format-2-log.json', await makeLog())
