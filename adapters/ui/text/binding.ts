// Carries edits between an editor and a stored text, one read or write at a time. It knows no kind of editor.

import { messageOf, Refusal, VarveError } from '../../../core/errors.js'
import type { Fields } from '../../../core/values/value.js'
import { guarded } from '../../app/guarded.js'
import { onNews } from '../news.js'
import { Changes } from './changes.js'
import { draftKey, holding, keepDraft, wipeDraft, type Draft } from './drafts.js'
import type { Field } from './field.js'
import { rebase, splicesOf, type Written } from './rebase.js'
import type { Shown } from './shown.js'
import { Steps, type Step } from './steps.js'

/** Trouble with a text, and what the user would lose by it. */
export interface TextProblem {
  error: VarveError
  hash: string
  path: string
  /** The whole text as the user had it. Empty if the document cannot be read. */
  text: string
  /** What was typed and is not in the document. */
  typed: string
  /** The storage failed: the edits are kept, and tried again. Otherwise they have left the editor. */
  retrying: boolean
}

/** What shows the text. */
export interface Screen {
  /** Whether these changes can be shown now. If not, the screen calls `refresh` once they can. */
  accepts(changes: Changes): boolean
  /** Text replaces all that is shown. */
  show(changes: Changes | string, state: Showing): void
}

export interface Showing {
  writable: boolean
  /** The changes are the user's own undo or redo. */
  reveal: boolean
  /** The text only stands in, until the field can be read for editing. */
  standIn?: boolean
}

export interface BindingOptions {
  screen?: Screen
  /** The longest that a keystroke waits to be written, in milliseconds. */
  gather?: number | undefined
  onError?: ((problem: TextProblem) => unknown) | undefined
}

/** Keystrokes that are written as one change. */
interface Batch extends Written {
  /** When the first of them was typed. No two batches have the same. */
  time: number
  step?: Step
  due?: boolean
  /** Set once a write may have happened: a version from before that. It takes no more keystrokes then. */
  since?: string
}

const GATHER = 1000
/** A pause in the typing of this part of `gather` ends a batch. */
const PAUSE = 0.3
const [FIRST_RETRY, LAST_RETRY] = [250, 10_000]

const typedIn = ({ hunks }: Changes): string => hunks.flatMap(({ insert }) => insert || []).join('\n')

/** The editor shows `base` with each of `batches` in turn. */
export class Binding {
  /** Absent until the text is read, and while it cannot be. */
  base: Shown | undefined
  private batches: Batch[] = []
  private screen: Screen | undefined
  private page: Document | undefined
  private readonly steps = new Steps()
  private readonly undoing: { step: Step; made: string[] }[] = []
  /** What each change of this editor typed, in case it turns void. */
  private readonly typed = new Map<string, string>()
  private readonly stops: (() => void)[] = []
  private draft: { uid: string; key: string; kept: boolean; held: boolean } | undefined
  private running: Promise<void> | undefined
  private timers: { pause?: ReturnType<typeof setTimeout>; most?: ReturnType<typeof setTimeout> } = {}
  private retry: ReturnType<typeof setTimeout> | undefined
  /** Read ahead, so that a write begins at once, even as the app closes. */
  private mark: Fields | undefined
  private unreadable: string | undefined
  private failures = 0
  private time = 0
  private stale = false
  private reveal = false

  constructor(
    readonly field: Field,
    private readonly options: BindingOptions,
  ) {
    this.screen = options.screen
  }

  /** Reads the text, and follows it. What is typed is kept safe from the end of `page`. */
  open(page?: Document): this {
    const { app, hash } = this.field
    const ending = new AbortController()
    const { signal } = ending
    this.page = page
    page?.addEventListener('visibilitychange', () => page.hidden && this.hurry(), { signal })
    const leave = (): void => {
      // WebKit takes the locks of a page that it caches.
      if (this.draft) this.draft.held = false
      this.hurry()
    }
    page?.defaultView?.addEventListener('pagehide', leave, { signal })
    page?.defaultView?.addEventListener('pageshow', ({ persisted }) => persisted && this.holdDraft(), { signal })
    const refresh = (): void => void this.refresh()
    let lost: string[] = []
    this.stops.push(
      () => ending.abort(),
      onNews(app.store, { rulesOf: hash }, refresh),
      app.on('me', refresh),
      app.on('void', ({ change, reason, passedOver }) => {
        if (!this.typed.has(change) || lost.push(this.typed.get(change)!) > 1) return
        queueMicrotask(() => {
          this.report(new VarveError(passedOver ? 'DELETED' : 'VOID_CHANGE', reason), false, lost.join(''))
          lost = []
        })
      }),
    )
    refresh()
    return this
  }

  /** Writes the draft that another editor left. The caller holds it. */
  async recover(key: string, { uid, version, batches }: Draft): Promise<void> {
    this.batches = batches.map((batch) => ({
      ...batch,
      changes: new Changes(batch.changes.hunks, batch.changes.length),
      due: true,
    }))
    const { length } = this.unsaved()!
    try {
      this.base = await this.field.read(version)
      if (this.base.value.length !== length)
        throw new Refusal([{ code: 'UNKNOWN_VERSION', message: 'a draft does not fit the text that it was typed in' }])
    } catch (error) {
      this.base = undefined
      if (error instanceof Refusal) wipeDraft(key)
      return this.report(error, !(error instanceof Refusal))
    }
    this.draft = { uid, key, kept: true, held: true }
    await this.refresh()
  }

  /** The edits that lead from `base` to what the editor shows. */
  unsaved(): Changes | undefined {
    return this.batches.reduce<Changes | undefined>((all, { changes }) => all?.compose(changes) ?? changes, undefined)
  }

  /** Takes an edit that the editor has made. With `joins`, one undo takes back both this and the edit before. */
  edit(changes: Changes, joins: boolean): void {
    if (!this.base) return
    const { app } = this.field
    if (app.me && app.me.uid !== this.draft?.uid && this.batches.length === 0) this.beginDraft(app.me.uid)
    const [step, last] = [this.steps.next(joins), this.batches.at(-1)]
    if (last?.step === step && last.since === undefined) {
      last.changes = last.changes.compose(changes)
    } else {
      this.time = Math.max(app.store.internals.engine.now(), this.time + 1)
      this.batches.push({ changes, step, time: this.time })
    }
    if (this.draft?.kept) this.keep()
    const { gather = GATHER } = this.options
    clearTimeout(this.timers.pause)
    this.timers.pause = setTimeout(() => void this.flush(), gather * PAUSE)
    this.timers.most ??= setTimeout(() => void this.flush(), gather)
    // A hidden page is ended without another word.
    if (this.page?.hidden) queueMicrotask(() => this.hurry())
  }

  /** Gives whether there was anything to undo or redo. */
  takeBack(way: 'undo' | 'redo'): boolean {
    const step = this.steps.take(way)
    if (step) this.undoing.push({ step, made: [] })
    void this.flush()
    return step !== undefined
  }

  /** Writes what was typed, now. Gives whether nothing is left to write. */
  async flush(): Promise<boolean> {
    clearTimeout(this.timers.pause)
    clearTimeout(this.timers.most)
    this.timers = {}
    const due = this.batches.map((batch) => Object.assign(batch, { due: true }))
    await this.refresh()
    return due.every((batch) => batch.change || !this.batches.includes(batch))
  }

  /** For a page that may be about to end, where a write to the store that begins now may never finish. */
  hurry(): void {
    this.keep()
    void this.flush()
  }

  /** Lets go of the screen, and writes what is left. What cannot be written stays as a draft. */
  async close(): Promise<void> {
    this.screen = undefined
    clearTimeout(this.retry)
    // They were apart only to be undone apart.
    while (this.undoing.length === 0 && this.batches.length > 1 && this.batches.at(-2)!.since === undefined) {
      const [{ changes }, last] = [this.batches.pop()!, this.batches.at(-1)!]
      last.changes = last.changes.compose(changes)
    }
    this.keep()
    await this.flush()
    for (const stop of this.stops.splice(0)) stop()
  }

  /** Does what is due, and reads the text again. It never rejects. */
  refresh(): Promise<void> {
    this.stale = true
    // What fails here fails the proper read too, which reports it.
    if (this.screen && !this.base) this.standIn().catch(() => {})
    return (this.running ??= this.run())
  }

  private get isWritten(): boolean {
    return this.batches.every(({ change }) => change !== undefined)
  }

  private async standIn(): Promise<void> {
    const text = await this.field.glimpse()
    if (text !== undefined && !this.base && !this.unreadable)
      this.screen?.show(text, { writable: false, reveal: false, standIn: true })
  }

  private async run(): Promise<void> {
    try {
      while (this.stale) {
        this.stale = false
        await this.turn()
      }
      this.failures = 0
    } catch (error) {
      this.fail(error)
    }
    this.running = undefined
  }

  private async turn(): Promise<void> {
    const [first] = this.batches
    let refusal: Refusal | undefined
    if (first?.due) refusal = await this.write(first).then(() => undefined, refusalOnly)
    else if (this.undoing.length > 0) await this.undo()
    const found = await Promise.all([this.field.read(), this.field.mayWrite()]).catch(refusalOnly)
    if (!(found instanceof Refusal)) this.mark = await this.field.mark(found[0])
    if (found instanceof Refusal) this.lose(found)
    else if (!this.absorb(...found, refusal)) return
    if (this.draft?.kept) this.keep()
    if (this.batches[0]?.due || this.undoing.length > 0) this.stale = true
  }

  private async write(batch: Batch): Promise<void> {
    if (batch.change) return
    const [{ version }, uid] = [this.base!.stored, this.draft?.uid ?? '']
    let mayExist = batch.since !== undefined
    const since = (batch.since ??= version)
    const splices = splicesOf(this.base!, batch.changes)
    if (splices.length === 0) return void this.batches.shift()
    // Another tab may write the batch from its draft at any moment, so a write counts only if nothing came since the search.
    for (let { mark } = this; !batch.change; mark = undefined) {
      mark ??= await this.field.mark()
      if (mayExist) batch.change = await this.field.find(uid, since, batch.time)
      batch.change ??= await this.field.write(uid, splices, version, batch.time, mark)
      mayExist ||= this.draft?.kept === true
    }
    batch.step?.changes.push(batch.change)
    this.typed.set(batch.change, typedIn(batch.changes))
  }

  private async undo(): Promise<void> {
    const { step, made } = this.undoing[0]!
    try {
      for (; step.changes.length > 0; step.changes.pop()) {
        const change = await this.field.undo(this.draft?.uid ?? '', step.changes.at(-1)!)
        if (change) made.push(change)
      }
    } catch (error) {
      this.report(refusalOnly(error), false, '')
    }
    step.changes = made
    this.undoing.shift()
    this.reveal = true
  }

  /** Moves on to the latest text, unless the screen cannot show that yet. A refusal takes all unsaved edits with it. */
  private absorb(latest: Shown, writable: boolean, refusal: Refusal | undefined): boolean {
    const { base, batches, reveal } = this
    let shown: Changes | string = latest.value
    if (base) {
      const own = refusal ? { changes: this.unsaved()! } : batches[0]?.change ? batches[0] : undefined
      const rest = refusal ? [] : batches.slice(own ? 1 : 0)
      const { pending, incoming } = rebase(
        base,
        latest,
        own,
        rest.map(({ changes }) => changes),
      )
      if (!refusal && this.screen?.accepts(incoming) === false) return false
      if (refusal) this.report(refusal, false)
      this.batches = rest.map((batch, i) => Object.assign(batch, { changes: pending[i]! }))
      shown = incoming
    }
    ;[this.base, this.unreadable, this.reveal] = [latest, undefined, false]
    this.screen?.show(shown, { writable, reveal })
    return true
  }

  /** The document is gone or locked, or the field is no text. */
  private lose(refusal: Refusal): void {
    const isNews = refusal.code !== 'NOT_FOUND' && refusal.code !== this.unreadable
    if (this.batches.length > 0 || isNews) this.report(refusal, false)
    ;[this.base, this.batches, this.unreadable] = [undefined, [], refusal.code]
    this.screen?.show('', { writable: false, reveal: false })
  }

  private fail(error: unknown): void {
    const { isClosed } = this.field.app.store.internals.engine
    this.keep()
    if (this.failures++ === 0 && (!this.isWritten || !isClosed)) this.report(error, true)
    clearTimeout(this.retry)
    if (!this.screen || isClosed) return
    this.retry = setTimeout(() => void this.refresh(), Math.min(FIRST_RETRY * 2 ** (this.failures - 1), LAST_RETRY))
  }

  private beginDraft(uid: string): void {
    this.draft = { uid, key: draftKey(this.field.app), kept: false, held: true }
    this.holdDraft()
  }

  private holdDraft(): void {
    const { draft } = this
    if (!draft) return
    const closed = new Promise<void>((resolve) => this.stops.push(resolve))
    // Without the lock another tab may write the draft too, and then finds this one's change, or this one finds that.
    holding(draft.key, () => ((draft.held = true), closed)).catch(() => {})
  }

  /** Brings the draft up to date, or wipes it if nothing is unsaved. */
  private keep(): void {
    const { draft, base, batches, field } = this
    if (!draft) return
    if (!base || this.isWritten || field.app.me?.uid !== draft.uid) {
      if (draft.kept) wipeDraft(draft.key)
      draft.kept = false
      return
    }
    const { version } = base.stored
    draft.kept = true
    if (!draft.held) for (const batch of batches) batch.since ??= version
    keepDraft(draft.key, {
      uid: draft.uid,
      hash: field.hash,
      path: field.path,
      version,
      batches: batches.map(({ changes, time, since = version }) => ({ changes, time, since })),
    })
  }

  private report(cause: unknown, retrying: boolean, typed?: string): void {
    const { app, hash, path } = this.field
    const error = cause instanceof VarveError ? cause : new VarveError('STORAGE_FAILED', messageOf(cause), { cause })
    const unsaved = this.unsaved()
    const text = (this.base && unsaved?.apply(this.base.value)) ?? this.base?.value ?? ''
    const problem = { error, hash, path, text, typed: typed ?? (unsaved ? typedIn(unsaved) : ''), retrying }
    const warn = (): void => app.store.internals.engine.warn({ code: error.code, message: error.message })
    // Later, since the app may well edit or destroy the view.
    const tell = guarded(app.store, 'onError', this.options.onError ?? warn)
    queueMicrotask(() => tell(problem))
  }
}

function refusalOnly(error: unknown): Refusal {
  if (error instanceof Refusal) return error
  throw error
}
