// Counts the changes that one missing key causes among many devices: `node --import tsx test/bench/crowd.ts [devices]`.

import { oneMissingKey } from '../sync/crowd.js'

const devices = Number(process.argv[2] ?? 300)
const { changes, read } = await oneMissingKey(devices, (step) => process.stderr.write(`${step}\r`))
console.log(`${devices} devices online: one missing key caused ${changes} changes, and ${read ? 'came' : 'never came'}`)
if (!read) process.exitCode = 1
