// The main process's end of a line. It trusts nothing that a renderer sends.

import { VarveError } from '../../../core/errors.js'
import { fetchBlob, packResult, type BlobFacts } from './cargo.js'
import { isPlain, standIn, type BridgePort } from './channel.js'
import { failureOf, Line, type Answer } from './line.js'

export interface BridgeLimits {
  /** How many calls and subscriptions it may have open at once. 10,000 unless given. */
  maxOpen?: number
  /** How many bytes of files it may be handing over at once. They are held in memory. 1 GiB unless given. */
  maxBytes?: number
}

/** Makes a call. One that gives a function is a subscription, which that function stops. */
export type Perform = (name: string, args: unknown[], signal: AbortSignal) => unknown

type Holder = Record<string, unknown>

export function requireKnown(calls: readonly string[], known: readonly string[]): void {
  const stray = calls.find((name) => !known.includes(name))
  if (stray !== undefined)
    throw new VarveError('INVALID_ARGUMENT', `"${stray}" cannot cross the bridge. Make that call in the main process.`)
}

/** Calls the method that a dotted name leads to. */
export function invoke(root: object, name: string, args: unknown[]): unknown {
  const path = name.split('.')
  const method = path.pop()!
  const target = path.reduce((holder, key) => holder[key] as Holder, root as Holder)
  return (target[method] as (...args: unknown[]) => unknown)(...args)
}

/** Where the stand-ins are. A message may hold circles, and one object many times. */
function standInsOf(args: unknown[]): { holder: Holder; key: string; found: Map<unknown, unknown> }[] {
  const holders = new Set<object>([args])
  const places = []
  for (const holder of holders as Set<Holder>) {
    for (const [key, found] of Object.entries(holder)) {
      if (found instanceof Map) places.push({ holder, key, found })
      else if (Array.isArray(found) || isPlain(found)) holders.add(found)
    }
  }
  return places
}

/** Answers the `calls` over a port, until either side closes it. Gives the function that closes it. */
export function answerOn(
  port: BridgePort,
  calls: readonly string[],
  perform: Perform,
  { maxOpen = 10_000, maxBytes = 2 ** 30 }: BridgeLimits,
): () => void {
  const allowed = new Set(calls)
  const line = new Line(port, { serve, maxOpen })
  let heldBytes = 0

  const sendable = (given: unknown[]): unknown[] =>
    given.map((each) => (each instanceof Error ? standIn('error', failureOf(each)) : each))

  /** A callback is an argument, or an option with a callback's name: so no document or query ever holds a function. */
  function callbackOf(found: Map<unknown, unknown>, key: string, signal: AbortSignal): unknown {
    const loan = Number(found.get('listener') ?? found.get('question'))
    if (key === 'signal' && found.has('signal')) return signal
    if (key === 'confirm' && found.has('question')) return (...given: unknown[]) => line.ask(loan, () => given).answer
    if (/^(\d$|on([A-Z]|$))/.test(key) && found.has('listener'))
      return (...given: unknown[]) => void (signal.aborted || line.tell(loan, sendable(given)))
    return found
  }

  async function serve(name: unknown, args: unknown, signal: AbortSignal): Promise<Answer> {
    if (typeof name !== 'string' || !Array.isArray(args) || args.length > 4)
      throw new VarveError('INVALID_ARGUMENT', 'a request has the name of a call, and at most four arguments')
    if (!allowed.has(name)) {
      const message = `this window may not call ${JSON.stringify(name.slice(0, 40))}: see "calls" in serveRenderer`
      throw new VarveError('NOT_ALLOWED', message)
    }
    let bytes = 0
    try {
      for (const { holder, key, found } of standInsOf(args)) {
        const blob = found.get('blob') as BlobFacts | undefined
        if (blob) {
          if (!Number.isSafeInteger(blob.size) || blob.size < 0 || heldBytes + blob.size > maxBytes)
            throw new VarveError(
              'TOO_LARGE',
              `this window may hand over ${maxBytes} bytes at once, which is "maxBytes"`,
            )
          bytes += blob.size
          heldBytes += blob.size
          holder[key] = await fetchBlob(line, blob, signal)
        } else if ((holder as unknown) === args || (isPlain(holder) && args.includes(holder))) {
          holder[key] = callbackOf(found, key, signal)
        }
      }
      const result = await perform(name, args, signal)
      const { value, release } =
        typeof result === 'function' ? { value: undefined, release: result as () => void } : packResult(line, result)
      return { value, until: release && stopped(signal).then(release) }
    } finally {
      heldBytes -= bytes
    }
  }

  return () => line.close()
}

function stopped(signal: AbortSignal): Promise<unknown> {
  return signal.aborted ? Promise.resolve() : new Promise((resolve) => signal.addEventListener('abort', resolve))
}
