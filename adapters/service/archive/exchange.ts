// One HTTP request and its whole answer, given up when no byte has moved either way for too long. `fetch` will not do:
// it cannot tell how an upload is going.

import { createReadStream } from 'node:fs'
import { request as plainRequest, type IncomingHttpHeaders } from 'node:http'
import { request as secureRequest } from 'node:https'
import { Readable } from 'node:stream'

export interface Question {
  url: URL
  method: string
  headers: Record<string, string>
  /** The bytes to send, or the path of their file. */
  upload?: Uint8Array | string | undefined
}

export interface Answer {
  status: number
  headers: IncomingHttpHeaders
  bytes: Buffer
}

const PIECE_BYTES = 65_536

export function streamOf(upload: Uint8Array | string): Readable {
  if (typeof upload === 'string') return createReadStream(upload)
  const pieceAt = (_: unknown, i: number): Uint8Array => upload.subarray(i * PIECE_BYTES, (i + 1) * PIECE_BYTES)
  return Readable.from(Array.from({ length: Math.ceil(upload.length / PIECE_BYTES) }, pieceAt))
}

/** It follows no redirect. Any of `signals` ends it, with that signal's reason. */
export function exchange(
  { url, method, headers, upload }: Question,
  silenceMs: number,
  signals: readonly AbortSignal[],
): Promise<Answer> {
  return new Promise((resolve, reject) => {
    for (const signal of signals) signal.throwIfAborted()
    const request = (url.protocol === 'https:' ? secureRequest : plainRequest)(url, { method, headers })
    const file = upload === undefined ? undefined : streamOf(upload)
    const release = (): void => {
      clearTimeout(deadline)
      for (const signal of signals) signal.removeEventListener('abort', abort)
      file?.destroy()
    }
    const fail = (error: unknown): void => {
      release()
      request.destroy()
      reject(error)
    }
    const abort = (): void => fail(signals.find(({ aborted }) => aborted)!.reason)
    const deadline = setTimeout(() => fail(new Error(`it was silent for ${silenceMs / 1000} s`)), silenceMs)
    const moved = (): void => void deadline.refresh()
    for (const signal of signals) signal.addEventListener('abort', abort)

    request.on('error', fail).on('response', (response) => {
      const chunks: Buffer[] = []
      moved()
      response.on('error', fail).on('data', moved)
      response.on('data', (chunk: Buffer) => chunks.push(chunk))
      response.on('end', () => {
        release()
        // A refusal may come before the upload is done.
        if (!request.writableEnded) request.destroy()
        resolve({ status: response.statusCode!, headers: response.headers, bytes: Buffer.concat(chunks) })
      })
    })
    // The file is read only as fast as the socket takes it.
    if (file) file.on('error', fail).on('data', moved).pipe(request)
    else request.end()
  })
}
