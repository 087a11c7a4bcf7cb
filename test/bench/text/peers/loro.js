// Loro has no storage of its own. Each commit's update is appended to a file, and a snapshot replaces those at a close.

import { randomUUID } from 'node:crypto'
import { closeSync, existsSync, openSync, readFileSync, rmSync, writeFileSync, writevSync } from 'node:fs'
import { join } from 'node:path'
import { LoroDoc } from 'loro-crdt'

export function open(folder) {
  const docs = new Map()
  const logs = new Map()
  const [snapshotOf, logOf] = ['snapshot', 'updates'].map((kind) => (name) => join(folder, `${name}.${kind}`))

  function load(name) {
    if (docs.has(name)) return docs.get(name)
    const doc = existsSync(snapshotOf(name)) ? LoroDoc.fromSnapshot(readFileSync(snapshotOf(name))) : new LoroDoc()
    doc.subscribeLocalUpdates((update) => {
      if (!logs.has(name)) logs.set(name, openSync(logOf(name), 'a'))
      writevSync(logs.get(name), [Uint32Array.of(update.length), update])
    })
    docs.set(name, doc)
    return doc
  }

  return {
    create: randomUUID,
    splice(name, { at, remove, insert }) {
      const doc = load(name)
      doc.getText('text').splice(at, remove, insert)
      doc.commit()
    },
    read: (name) => load(name).getText('text').toString(),
    send: (name) => load(name).export({ mode: 'snapshot' }),
    receive(name, snapshot) {
      load(name).import(snapshot)
      writeFileSync(snapshotOf(name), snapshot)
      return name
    },
    close() {
      for (const [name, log] of logs) {
        writeFileSync(snapshotOf(name), load(name).export({ mode: 'snapshot' }))
        closeSync(log)
        rmSync(logOf(name))
      }
    },
  }
}
