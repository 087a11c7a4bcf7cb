// What opening, reading and writing do not need is one module, `store/work.ts`, which a page fetches once its store is
// open. This is the way to it, also for the floors below it.

import { VarveError } from '../errors.js'
import type { Engine } from '../state/engine.js'
import type { Code } from '../values/code.js'

const FIRST_RETRY_MS = 1000
const LAST_RETRY_MS = 30_000

let code: Pick<Code<object>, 'module' | 'load'> = { module: undefined, load: async () => ({}) }

export function useLaterCode<C extends Code<object>>(given: C): C {
  return (code = given)
}

/** @typeParam Work The part of that module which the caller knows. */
export function loadLater<Work>(): Promise<Work> {
  return code.load() as Promise<Work>
}

/** One store's parts that are made from that module. */
export class Later<Parts extends object> {
  private parts: Parts | undefined
  private turn: Promise<void> | undefined
  private retry: ReturnType<typeof setTimeout> | undefined
  private isClosed = false

  constructor(
    private readonly engine: Engine,
    private readonly assemble: (work: never) => Parts,
  ) {}

  get ifLoaded(): Parts | undefined {
    return (this.parts ??= code.module && this.assemble(code.module as never))
  }

  /** For a caller that has awaited `load`, or whose entry imports the module. */
  get loaded(): Parts {
    if (this.ifLoaded) return this.ifLoaded
    throw new VarveError('UNREACHABLE', "the store's later code has not come yet: await store.internals.later.load()")
  }

  async load(): Promise<Parts> {
    if (!this.ifLoaded) await code.load()
    return this.loaded
  }

  /** Runs a call that only reads: at once, if its code is there. */
  read<T>(call: (parts: Parts) => Promise<T>): Promise<T> {
    return this.ifLoaded ? call(this.ifLoaded) : this.load().then(call)
  }

  /** As `read`, for a call that may write. Writes that are asked for meanwhile stay behind it. */
  write<T>(call: (parts: Parts) => Promise<T>): Promise<T> {
    if (this.ifLoaded) return call(this.ifLoaded)
    const loading = this.load()
    this.turn = this.engine.holdWrites(loading)
    return this.turn.then(() => (this.ifLoaded ? call(this.ifLoaded) : loading.then(call)))
  }

  /** An object with some calls of one part, which can be made before that is there. */
  standIn<Part, Name extends keyof Part>(
    partOf: (parts: Parts) => Part,
    calls: Record<Name, 'read' | 'write'>,
  ): Pick<Part, Name> {
    const forward = (name: Name) => {
      return (...given: unknown[]): Promise<unknown> =>
        this[calls[name]]((parts) => (partOf(parts)[name] as (...given: unknown[]) => Promise<unknown>)(...given))
    }
    return Object.fromEntries(Object.keys(calls).map((name) => [name, forward(name as Name)])) as Pick<Part, Name>
  }

  /**
   * Once the store is open, fetches the code until it has come, since the page may be offline by the time that it needs it.
   * Then it calls `resume`, whose failure, like that of `opening`, is for others to report.
   */
  start(opening: Promise<unknown>, resume: (parts: Parts) => Promise<unknown>): void {
    const fetch = async (wait: number): Promise<void> => {
      if (!this.ifLoaded) await this.load().catch(() => {})
      if (this.isClosed) return
      if (this.ifLoaded) await resume(this.ifLoaded).catch(() => {})
      else this.retry = setTimeout(fetch, wait, Math.min(2 * wait, LAST_RETRY_MS))
    }
    // Where the code is there already, the parts hear of the first commit.
    void this.ifLoaded
    opening.then(() => fetch(FIRST_RETRY_MS)).catch(() => {})
  }

  /** Resolves once the calls that waited to write have begun, or failed. */
  async close(): Promise<void> {
    this.isClosed = true
    clearTimeout(this.retry)
    await this.turn
  }
}
