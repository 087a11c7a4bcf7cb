// Verifies large batches on worker threads, so that the main thread can decode and commit meanwhile.

import { availableParallelism } from 'node:os'
import { Worker } from 'node:worker_threads'
import type { SignedMessage } from './signature.js'

// Given as text, so that it needs no file of its own whether the package runs from source, from dist or from a bundle.
// A batch is packed as a 4-byte length, a public key, a signature and a message, again and again.
const WORKER = `
const { parentPort, workerData } = require('node:worker_threads')
const verify = require(workerData).crypto_sign_verify_detached
parentPort.on('message', (packed) => {
  const bytes = Buffer.from(packed)
  const results = []
  for (let at = 0; at < bytes.length; ) {
    const end = at + 100 + bytes.readUInt32LE(at)
    results.push(verify(bytes.subarray(at + 36, at + 100), bytes.subarray(at + 100, end), bytes.subarray(at + 4, at + 36)))
    at = end
  }
  parentPort.postMessage(results)
})`

// Below this, handing a batch over costs more than it saves.
const MIN_BATCH = 64
const MAX_WORKERS = 4

interface Verifier {
  worker: Worker
  /** One for each batch in flight, in order. `undefined` says that the worker died. */
  waiting: ((results: boolean[] | undefined) => void)[]
}

function packBatch(signed: readonly SignedMessage[]): ArrayBuffer {
  const packed = new ArrayBuffer(signed.reduce((sum, { message }) => sum + 100 + message.length, 0))
  const bytes = Buffer.from(packed)
  let at = 0
  for (const { publicKey, signature, message } of signed) {
    bytes.writeUInt32LE(message.length, at)
    bytes.set(publicKey, at + 4)
    bytes.set(signature, at + 36)
    bytes.set(message, at + 100)
    at += 100 + message.length
  }
  return packed
}

export class VerifierPool {
  private readonly verifiers: Verifier[] = []
  private size = Math.min(availableParallelism() - 1, MAX_WORKERS)

  constructor(
    private readonly sodiumLocation: string,
    private readonly verifyHere: (signed: SignedMessage) => boolean,
  ) {}

  async verifyMany(signed: readonly SignedMessage[]): Promise<boolean[]> {
    const verifier = signed.length >= MIN_BATCH ? this.leastBusy() : undefined
    const results =
      verifier &&
      (await new Promise<boolean[] | undefined>((resolve) => {
        const packed = packBatch(signed)
        if (verifier.waiting.push(resolve) === 1) verifier.worker.ref()
        verifier.worker.postMessage(packed, [packed])
      }))
    return results ?? signed.map(this.verifyHere)
  }

  private leastBusy(): Verifier | undefined {
    const [idlest] = this.verifiers.toSorted((a, b) => a.waiting.length - b.waiting.length)
    if (idlest?.waiting.length === 0 || this.verifiers.length >= this.size) return idlest
    try {
      this.start()
    } catch {
      this.size = 0
    }
    // A worker takes longer to start than a batch does to verify, so this one does not wait for it.
    return idlest
  }

  private start(): void {
    const worker = new Worker(WORKER, { eval: true, workerData: this.sodiumLocation, execArgv: [] })
    const verifier: Verifier = { worker, waiting: [] }
    worker.on('message', (results: boolean[]) => {
      verifier.waiting.shift()!(results)
      if (verifier.waiting.length === 0) worker.unref()
    })
    // Where a worker cannot run, the main thread does its work from then on.
    worker.on('error', () => (this.size = 0))
    worker.on('exit', () => {
      this.verifiers.splice(this.verifiers.indexOf(verifier), 1)
      for (const resolve of verifier.waiting.splice(0)) resolve(undefined)
    })
    // Only a batch in flight keeps the process alive.
    worker.unref()
    this.verifiers.push(verifier)
  }
}
