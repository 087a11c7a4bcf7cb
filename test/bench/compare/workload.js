// The chat that every engine is given, and what their set-ups share.
//
// An engine exports four steps, and each runs in a process of its own:
//   write(folders, size)   writes the chat, `size` messages to a call. Gives the time, and a `ref` to find it again.
//   host(folders, ref)     serves it on loopback. Gives the address.
//   receive(folders, ref, address)   syncs it into `folders.reader`. Gives the time until all can be read.
//   reopen(folders, ref)   opens the reader's copy and reads the latest 50. Gives the time.
// Each also gives `texts`: what it then finds in its store, read after the clock has stopped.

import { once } from 'node:events'
import { connect, createServer } from 'node:net'

export const COUNT = Number(process.env.VARVE_MESSAGES ?? 10_000)
export const LATEST = 50

const WORDS = 'the core from north shore shows thin dark layers under clay and we count one pair for each year'.split(
  ' ',
)

/** 100 characters, different for each message, and as compressible as talk is. */
export function textOf(n) {
  let text = String(n)
  for (let state = n + 1; text.length < 100;) {
    state = (state * 48271) % 2147483647
    text += ` ${WORDS[state % WORDS.length]}`
  }
  return text.slice(0, 100)
}

export const messageOf = (n) => ({ author: 'alice', text: textOf(n), createdAt: Date.now() })

/** Times `write` over the whole chat. It is given the numbers of `size` messages at a time. */
export async function writing(size, write) {
  const start = performance.now()
  for (let from = 0; from < COUNT; from += size) await write(Array.from({ length: size }, (_, i) => from + i))
  return performance.now() - start
}

/** For engines that replicate over any stream. */
export async function serveStreams(replicate) {
  const server = createServer({ noDelay: true }, (socket) => pipe(socket, replicate(false)))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return server.address().port
}

export function dialStream(port, replicate) {
  pipe(connect({ port, host: '127.0.0.1', noDelay: true }), replicate(true))
}

function pipe(socket, stream) {
  for (const each of [socket, stream]) each.on('error', () => {})
  socket.pipe(stream).pipe(socket)
}
