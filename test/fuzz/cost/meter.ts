// Counts the work that the engine does. Import it first: V8 counts only in what it compiles afterwards.

import { Session } from 'node:inspector/promises'

const ENGINE = /\/(core\/|crypto\/(cbor|merkle))(?!.*node_modules)/
const session = new Session()
session.connect()
await session.post('Profiler.enable')
await session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true })

// These pass over a list without running any block of ours. So does a spread, which nothing here can count.
let passed = 0
for (const name of ['includes', 'indexOf', 'slice', 'concat', 'join', 'sort']) {
  const native = Array.prototype[name]
  Array.prototype[name] = function (...args) {
    const result = native.apply(this, args)
    passed += name === 'slice' ? result.length : this.length
    return result
  }
}
const { keys } = Object
Object.keys = (object) => {
  const result = keys(object)
  passed += result.length
  return result
}

/** The blocks that have run, and the items that were passed over, since the last call. */
export async function takeWork(): Promise<number> {
  let work = passed
  for (const { url, functions } of (await session.post('Profiler.takePreciseCoverage')).result) {
    if (ENGINE.test(url)) for (const { ranges } of functions) for (const { count } of ranges) work += count
  }
  passed = 0
  return work
}

/** The bytes of memory that are still in use. It needs --expose-gc. */
export function memoryKept(): number {
  globalThis.gc()
  return process.memoryUsage().heapUsed
}
