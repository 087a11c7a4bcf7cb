// What the browser can do at best: a WebCrypto verification for each message, and its bytes into bare IndexedDB, as one
// record with no index. Nothing is dialled, decoded or hashed, and the next batch is verified while one is written.

import { watched } from './stopwatch.js'

const BATCH = 250
const random = (length) => crypto.getRandomValues(new Uint8Array(length))
const answer = (request) =>
  new Promise((resolve, reject) =>
    Object.assign(request, { onsuccess: () => resolve(request.result), onerror: reject }),
  )
let db, publicKey, messages

export async function prepare() {
  const opening = indexedDB.open('limit')
  opening.onupgradeneeded = () => opening.result.createObjectStore('messages')
  db = await answer(opening)
}

export async function ready({ texts, signedBytes, entryBytes }) {
  const pair = await crypto.subtle.generateKey('Ed25519', false, ['sign', 'verify'])
  publicKey = pair.publicKey
  messages = await Promise.all(
    texts.map(async (text, n) => {
      const signed = random(signedBytes)
      const signature = await crypto.subtle.sign('Ed25519', pair.privateKey, signed)
      return { n, signed, signature, hash: String.fromCharCode(...random(32)), entry: random(entryBytes), text }
    }),
  )
}

async function verify(batch) {
  const checks = batch.map(({ signature, signed }) => crypto.subtle.verify('Ed25519', publicKey, signature, signed))
  if ((await Promise.all(checks)).includes(false)) throw new Error('A signature was refused')
}

function put(batch) {
  const transaction = db.transaction('messages', 'readwrite', { durability: 'relaxed' })
  for (const { n, hash, entry, text } of batch) transaction.objectStore('messages').put({ n, entry, text }, hash)
  return new Promise((resolve, reject) => Object.assign(transaction, { oncomplete: resolve, onabort: reject }))
}

export function receive(_, { verifies = true, stores = true } = {}) {
  return watched(async () => {
    let writing
    for (let at = 0; at < messages.length; at += BATCH) {
      const batch = messages.slice(at, at + BATCH)
      await Promise.all([verifies && verify(batch), writing])
      writing = stores && put(batch)
    }
    await writing
  })
}

export async function stored({ stores = true } = {}) {
  const held = stores ? await answer(db.transaction('messages').objectStore('messages').getAll()) : messages
  return held.sort((a, b) => a.n - b.n).map(({ text }) => text)
}
