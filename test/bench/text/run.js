// `node test/bench/text/run.js [KEYSTROKES PER CHANGE] [CHANGES PER COMMIT] [sealed]`: a typing trace of 250,000 edits.

import assert from 'node:assert/strict'
import { statSync } from 'node:fs'
import { join } from 'node:path'
import { percentile, scratch, timed } from '../clock.js'
import { gathered, typingTrace } from './trace.js'
import { apply, begin, open, splice } from './varve.js'

const [perChange, together] = [Number(process.argv[2] ?? 25), Number(process.argv[3] ?? 1)]
const sealed = process.argv[4] === 'sealed'
const KEYSTROKES = 1000
const folder = scratch()
const path = join(folder, 'writer.db')
const { trace, text } = typingTrace()
const batches = gathered(trace, perChange)

async function report(what, work) {
  const before = process.cpuUsage()
  const ms = await timed(work)
  const { user, system } = process.cpuUsage(before)
  console.log(`${what}: ${ms.toFixed(1)} ms, ${((user + system) / 1000).toFixed(1)} ms of CPU time`)
}

const peer = open(join(folder, 'peer.db'))
const { uid: reader } = await peer.identity.create({ name: 'peer' })
let store = open(path)
await store.importBundle(await peer.exportBundle())
const doc = await begin(store, { sealed, readers: [reader] })
await report(`apply ${trace.length} edits as ${batches.length} changes`, () => apply(store, doc, batches, together))
await store.close()
console.log(`on disk: ${(statSync(path).size / 1e6).toFixed(1)} MB`)

await report('reopen and read', async () => assert.equal((await (store = open(path)).get(doc.hash)).text, text))
const bundle = await store.exportBundle({ for: reader })
await report(`bring a new peer ${(bundle.length / 1e6).toFixed(1)} MB`, () => peer.importBundle(bundle))
assert.equal((await peer.get(doc.hash)).text, text)
await report('the first keystroke after reopening', () => splice(store, doc, { at: 0, insert: 'x' }))

// In turn, so that whatever else the machine does slows both alike.
const empty = await begin(store, { sealed, readers: [reader] })
const [inFull, inEmpty] = [[], []]
for (let i = 0; i < KEYSTROKES; i++) {
  inFull.push(await timed(() => splice(store, doc, { at: text.length / 2 + i, insert: 'x' })))
  inEmpty.push(await timed(() => splice(store, empty, { at: i, insert: 'x' })))
}
const [full, bare] = [inFull, inEmpty].map((times) => percentile(times, 0.5))
const mean = inFull.reduce((sum, ms) => sum + ms) / KEYSTROKES
console.log(
  `an awaited keystroke, median: ${full.toFixed(2)} ms (mean ${mean.toFixed(2)}), in an empty text ${bare.toFixed(2)} ms: ${(full / bare).toFixed(1)}×`,
)
await Promise.all([store.close(), peer.close()])
