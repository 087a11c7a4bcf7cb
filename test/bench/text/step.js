// One step of one engine, in a fresh process that has loaded its modules. It checks the text, and sends back its figures.
//
// An engine's `open(folder, options)` gives a store with these, each of which has written to its files when it resolves:
//   introduce()            what a writer must know of this reader, if anything
//   create(reader)         starts an empty text, and gives a `ref` to find it again
//   splice(ref, splice)    writes one change
//   read(ref)              gives the text
//   send(ref, reader)      gives the bytes that a new peer needs
//   receive(ref, bytes)    takes them in, and gives its own `ref`
//   close()

import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { percentile, timed } from '../clock.js'
import { gathered, typingTrace } from './trace.js'

const KEYSTROKES = 1000

const [name, step] = process.argv.slice(2)
const { folders, ref, options } = JSON.parse(process.argv[4])
const { open } = await import(name === 'varve' ? './varve.js' : `./peers/${name}.js`)

const STEPS = {
  async apply() {
    const { trace, text } = typingTrace()
    const splices = gathered(trace, options.wpm)
    const [writer, reader] = [open(folders.writer, options), open(folders.reader, options)]
    const ref = await writer.create(await reader.introduce?.())
    await reader.close()
    const before = process.cpuUsage()
    const ms = await timed(async () => {
      for (const splice of splices) await writer.splice(ref, splice)
      assert.equal(await writer.read(ref), text)
      await writer.close()
    })
    const { user, system } = process.cpuUsage(before)
    return { ref, apply: ms / 1000, cpu: (user + system) / 1e6 }
  },

  async reopen() {
    let store, text
    const reopen = await timed(async () => (text = await (store = open(folders.writer, options)).read(ref)))
    assert.equal(text, typingTrace().text)
    await store.close()
    return { reopen }
  },

  /** The sender has read the text already. */
  async sync() {
    const [writer, reader] = [open(folders.writer, options), open(folders.reader, options)]
    const introduction = await reader.introduce?.()
    await writer.read(ref)
    let bytes, text
    const sync = await timed(async () => {
      bytes = await writer.send(ref, introduction)
      text = await reader.read(await reader.receive(ref, bytes))
    })
    assert.equal(text, typingTrace().text)
    await Promise.all([writer.close(), reader.close()])
    return { sync, wire: bytes.length / 1e6 }
  },

  async type() {
    const store = open(folders.writer, options)
    const text = await store.read(ref)
    const middle = text.length >> 1
    const press = (ref, at) => timed(() => store.splice(ref, { at, remove: 0, insert: 'x' }))
    const first = await press(ref, middle)
    const other = await store.create()
    const [full, empty] = [[], []]
    // In turn, so that whatever else the machine does slows both alike.
    for (let i = 0; i < KEYSTROKES; i++) {
      full.push(await press(ref, middle + 1 + i))
      empty.push(await press(other, i))
    }
    assert.equal(await store.read(ref), text.slice(0, middle) + 'x'.repeat(KEYSTROKES + 1) + text.slice(middle))
    assert.equal(await store.read(other), 'x'.repeat(KEYSTROKES))
    await store.close()
    const mean = full.reduce((sum, ms) => sum + ms) / KEYSTROKES
    return { first, full: percentile(full, 0.5), mean, empty: percentile(empty, 0.5) }
  },
}

const figures = await STEPS[step]()
// Automerge's `flush` does not wait for a save that the repo has begun by itself.
if (name === 'automerge' && step !== 'reopen') await sleep(1000)
process.send(figures, () => process.exit())
