// Signing up, which is not over until two words of the recovery phrase have been typed back. Only those two are stored,
// and only until then.

import type { Chat } from './app.js'
import { inMemory, stored } from './kept.js'

export interface Check {
  name: string
  /** Empty if the page closed before the phrase was made. */
  asked: { place: number; word: string }[]
}

export const check = stored<Check>('phrase check')
export const phrase = inMemory<string[]>('phrase')

/** Enough to tell one's own devices apart. */
export function deviceName(): string {
  const has = ([mark]: string[]): boolean => navigator.userAgent.includes(mark!)
  const browser = [['Firefox'], ['Edg', 'Edge'], ['Chrome'], ['Safari']].find(has)?.at(-1) ?? 'A browser'
  const system = [['iPhone'], ['iPad'], ['Android'], ['Windows'], ['Mac'], ['Linux']].find(has)?.at(-1)
  return system ? `${browser} on ${system}` : browser
}

export async function signUp(app: Chat, name: string): Promise<void> {
  check.set({ name, asked: [] })
  try {
    const words = (await app.signUp({ name, deviceName: deviceName() })).recoveryPhrase.split(' ')
    const half = words.length / 2
    const places = [0, half].map((from) => from + Math.floor(Math.random() * half))
    phrase.set(words)
    check.set({ name, asked: places.map((i) => ({ place: i + 1, word: words[i]! })) })
  } catch (error) {
    if (!app.me) check.set(undefined)
    throw error
  }
}

/** The identity has done nothing yet, so a new one takes its place. */
export async function startAgain(app: Chat, name: string): Promise<void> {
  await app.signOut({ force: true })
  await signUp(app, name)
}

export function confirmWords({ asked }: Check, answers: string[]): void {
  const wrong = asked.find(({ word }, i) => word !== answers[i]?.trim().toLowerCase())
  if (wrong) throw new Error(`That is not word ${wrong.place}. Check what you wrote down.`)
  check.set(undefined)
  phrase.set(undefined)
}
