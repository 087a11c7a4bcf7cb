// Which tab leads: the one that holds a Web Lock. A page gives the lock up when it is left or frozen, and one that falls
// silent without that warning has it taken away.

export interface Candidate {
  /** Leads until `over` is aborted, and then winds up. It rejects if it cannot begin. */
  lead(over: AbortSignal): Promise<void>
  /** Asks whoever leads for a sign of life, which is to be told to `heard`. `afresh`: this tab may have missed things. */
  ask(afresh: boolean): void
  onError(error: unknown): void
}

const RETRY_MS = 5000
// Beats are counted and not time, so that a tab that was itself asleep blames nobody.
const BEAT_MS = 1500
const BEATS = 4

export class Election {
  private readonly stopping = new AbortController()
  /** Ends this tab's lead, or its wait for it. */
  private turn = new AbortController()
  /** Aborted while the page is frozen, or in the back/forward cache. */
  private presence = new AbortController()
  private comeBack = (): void => undefined
  private missed = 0

  constructor(
    private readonly name: string,
    private readonly candidate: Candidate,
  ) {
    const { signal } = this.stopping
    const leave = (): void => {
      this.turn.abort()
      this.presence.abort()
    }
    const resume = (): void => {
      if (this.presence.signal.aborted) this.presence = new AbortController()
      this.comeBack()
    }
    // `freeze` and `resume` go to the document, and do not bubble.
    for (const type of ['pagehide', 'freeze']) addEventListener(type, leave, { signal, capture: true })
    for (const type of ['pageshow', 'resume']) addEventListener(type, resume, { signal, capture: true })
  }

  /** Resolves once it has stopped, and let go of the lock. It rejects if no other tab leads and this one cannot. */
  async run(): Promise<void> {
    const { signal } = this.stopping
    await this.stand(() => ({ ifAvailable: true }))
    while (!signal.aborted) {
      try {
        if (this.presence.signal.aborted) await new Promise<void>((resolve) => (this.comeBack = resolve))
        else await this.stand((turn) => (this.missed < BEATS ? { signal: turn } : { steal: true }))
      } catch (error) {
        if (signal.aborted) return
        this.candidate.onError(error)
        await aborted(AbortSignal.any([signal, AbortSignal.timeout(RETRY_MS)]))
      }
    }
  }

  heard(): void {
    this.missed = 0
  }

  /** Resolves once a lead that was taken away while this tab slept has been ended. */
  async confirm(): Promise<void> {
    await navigator.locks.query().catch(() => undefined)
  }

  stop(): void {
    this.turn.abort()
    this.stopping.abort()
    this.comeBack()
  }

  private async stand(how: (turn: AbortSignal) => LockOptions): Promise<void> {
    const turn = (this.turn = new AbortController())
    const options = how(turn.signal)
    let leading: Promise<void> | undefined
    this.missed = 0
    if (options.signal) this.candidate.ask(true)
    const beat = setInterval(() => (++this.missed < BEATS ? this.candidate.ask(false) : turn.abort()), BEAT_MS)
    try {
      await navigator.locks.request(this.name, options, (lock) => {
        clearInterval(beat)
        if (!lock || turn.signal.aborted) return undefined
        leading = this.candidate.lead(turn.signal)
        // A page that is going has no time to wind up first.
        return Promise.race([leading, aborted(this.presence.signal)])
      })
    } catch (error) {
      // The wait was given up, or the lock taken: by another tab, or by WebKit from a page that it caches.
      if ((error as Error | undefined)?.name !== 'AbortError') throw error
    } finally {
      clearInterval(beat)
      turn.abort()
    }
    await leading
  }
}

export function aborted(signal: AbortSignal): Promise<unknown> {
  return new Promise((resolve) => (signal.aborted ? resolve(undefined) : signal.addEventListener('abort', resolve)))
}
