// A renderer's calls and subscriptions. Listeners, signals and other callbacks stay here, and the main process gets stand-ins.

import { isPlain, standIn } from './channel.js'
import { closedError, type Failure, type Lent, type Line, type Request } from './line.js'

/** How values cross that a port cannot carry. `pack` notes what it lends in `loans`. */
export interface Cargo {
  pack(args: unknown[], loans: number[]): unknown[]
  unpack(value: unknown, done: () => void, signal?: AbortSignal): Promise<unknown>
}

export class Asker {
  /** @param onListenerError Told when a callback whose answer nobody waits for throws. */
  constructor(
    readonly line: Line,
    private readonly onListenerError: (error: unknown) => void,
    private readonly cargo?: Cargo,
  ) {}

  async call(name: string, args: unknown[]): Promise<unknown> {
    const signal = args.map((each) => isPlain(each) && each.signal).find((each) => each instanceof AbortSignal)
    signal?.throwIfAborted()
    const { answer, ended, stop } = this.ask(name, args)
    // The main process says how it went, so that a write which was too far on to stop is not reported as undone.
    signal?.addEventListener('abort', stop)
    void ended.then(() => signal?.removeEventListener('abort', stop))
    try {
      return await (this.cargo ? answer.then((value) => this.cargo!.unpack(value, stop, signal)) : answer)
    } catch (error) {
      throw signal?.aborted ? signal.reason : error
    }
  }

  /** Gives the function that stops it. `fail` hears if it is refused, or the port closes. */
  subscribe(name: string, args: unknown[], fail: (error: unknown) => void): () => void {
    const { answer, ended, stop, loans } = this.ask(name, args)
    let active = true
    // Unless it is stopped, a subscription ends only with the port.
    void answer
      .then(() => ended.then(closedError))
      .catch((error: unknown) => error)
      .then((error) => active && fail(error))
    return () => {
      active = false
      for (const loan of loans) this.line.lent.delete(loan)
      stop()
    }
  }

  private ask(name: string, args: unknown[]): Request & { loans: number[] } {
    const { line } = this
    const loans: number[] = []
    const lend = (call: (...given: unknown[]) => unknown, answers: boolean): unknown => {
      const heard: Lent = async (...given: unknown[]) =>
        call(...given.map((each) => (each instanceof Map ? line.errorOf(each.get('error') as Failure) : each)))
      loans.push(
        line.lend(answers ? heard : (...given) => (heard(...given) as Promise<unknown>).catch(this.onListenerError)),
      )
      return standIn(answers ? 'question' : 'listener', loans.at(-1))
    }
    const part = (value: unknown, key = 'on'): unknown => {
      if (key === 'signal' && value instanceof AbortSignal) return standIn('signal', true)
      if (typeof value !== 'function' || !/^(on([A-Z]|$)|confirm$)/.test(key)) return value
      return lend(value as () => unknown, key === 'confirm')
    }
    const request = line.ask(name, () => {
      const sent = args.map((each) =>
        isPlain(each)
          ? Object.fromEntries(Object.entries(each).map(([key, value]) => [key, part(value, key)]))
          : part(each),
      )
      return this.cargo?.pack(sent, loans) ?? sent
    })
    void request.ended.then(() => loans.forEach((loan) => line.lent.delete(loan)))
    return { ...request, loans }
  }
}
