// What every engine's driver offers, and the part of it that they share.

import { accessSync, constants } from 'node:fs'
import { delimiter, join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'

export interface Viewport {
  width: number
  height: number
}

export interface LaunchOptions {
  viewport?: Viewport
  colorScheme?: 'light' | 'dark'
}

export interface Browser {
  /** It shares no storage with any other. */
  newProfile(): Promise<Profile>
  /** Closes its profiles too, and never throws. */
  close(): Promise<void>
}

export interface Profile {
  /** A new tab, once its page has loaded. */
  open(url: string): Promise<Tab>
  /** Never throws. */
  close(): Promise<void>
}

/** What an engine itself provides. Selectors are CSS. */
export interface BareTab {
  /** Gives the text that an expression resolves to. */
  run(expression: string): Promise<string>
  goto(url: string): Promise<unknown>
  reload(): Promise<unknown>
  /** It may resolve before the earlier page is there. */
  back?(): Promise<unknown>
  click(selector: string): Promise<unknown>
  /** Presses a key for each character, at the end of what the element holds. `\n` is Enter. */
  type(selector: string, text: string): Promise<unknown>
  /** Chooses files for an `<input type="file">`. */
  upload(selector: string, paths: string[]): Promise<unknown>
  /** In WebKit the width is at least 500. */
  setViewport(size: Viewport): Promise<unknown>
  /** A PNG of the viewport. */
  screenshot(): Promise<Uint8Array>
  close(): Promise<unknown>
}

export type Tab = ReturnType<typeof tabOf>

const WAIT_MS = 30_000

/** Adds `evaluate` and `waitFor`, and makes the calls that take a selector wait for its element. */
export function tabOf({ run, ...bare }: BareTab) {
  /** The argument and the result travel as JSON. An error keeps its `code`. */
  async function evaluate<A, R>(work: (argument: A) => R, argument?: A): Promise<Awaited<R>> {
    const given = argument === undefined ? '' : `JSON.parse(${JSON.stringify(JSON.stringify(argument))})`
    const { value, error } = JSON.parse(
      await run(`(async () => JSON.stringify({ value: await (${work})(${given}) }))().catch((error) =>
        JSON.stringify({ error: { code: error?.code, message: error + '\\n' + (error?.stack ?? '') } }))`),
    )
    if (error) throw Object.assign(new Error(error.message), { code: error.code })
    return value
  }

  /** Gives the first truthy result. It outlasts a navigation. */
  async function waitFor<A, R>(work: (argument: A) => R, argument?: A): Promise<Awaited<R>> {
    for (const deadline = Date.now() + WAIT_MS; ; await pause(25)) {
      let cause: unknown
      const value = await evaluate(work, argument).catch((error) => void (cause = error))
      if (value) return value
      if (Date.now() > deadline) throw new Error(`never true: ${work} of ${JSON.stringify(argument)}`, { cause })
    }
  }

  const shown = (selector: string) =>
    waitFor((selector) => document.querySelector(selector)?.matches(':not(:disabled)'), selector)

  return {
    back: () => evaluate(() => void setTimeout(() => history.back())),
    ...bare,
    evaluate,
    waitFor,
    click: (selector: string) => shown(selector).then(() => bare.click(selector)),
    type: (selector: string, text: string) => shown(selector).then(() => bare.type(selector, text)),
    upload: (selector: string, paths: string[]) => shown(selector).then(() => bare.upload(selector, paths)),
  }
}

export function isExecutable(path: string) {
  try {
    accessSync(path, constants.X_OK)
    return true
  } catch {
    return false
  }
}

/** The first of these programs that is on the PATH. */
export function onPath(...names: string[]) {
  const folders = (process.env.PATH ?? '').split(delimiter)
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(isExecutable)
}

export function missing(program: string, debianPackage: string): never {
  throw new Error(`${program} is not on the PATH. On Debian: apt-get install ${debianPackage}`)
}
