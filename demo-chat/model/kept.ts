// What this device keeps for itself, outside any document: drafts, unread marks and the like.

import { useSyncExternalStore } from 'react'
import { NAME } from './app.js'

const PREFIX = `${NAME} `
const values = new Map<string, unknown>()
const listeners = new Set<() => void>()

function notify(): void {
  for (const listener of [...listeners]) listener()
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener)
  return () => void listeners.delete(listener)
}

addEventListener('storage', ({ key }) => {
  if (key === null) values.clear()
  else values.delete(key)
  notify()
})

export interface Kept<T> {
  get(): T | undefined
  set(value: T | undefined): void
}

/** A value that lasts as long as the page. */
export function inMemory<T>(name: string): Kept<T> {
  return {
    get: () => values.get(name) as T | undefined,
    set(value) {
      values.set(name, value)
      notify()
    },
  }
}

/** A value that all tabs share and that outlasts a reload. Where `localStorage` is full, it lasts as long as the page. */
export function stored<T>(name: string): Kept<T> {
  const key = PREFIX + name
  const memory = inMemory<T>(key)
  return {
    get() {
      if (!values.has(key)) values.set(key, JSON.parse(localStorage.getItem(key) ?? 'null') ?? undefined)
      return memory.get()
    },
    set(value) {
      try {
        if (value === undefined) localStorage.removeItem(key)
        else localStorage.setItem(key, JSON.stringify(value))
      } catch {
        // An older value must not come back at the next visit.
        localStorage.removeItem(key)
      }
      memory.set(value)
    },
  }
}

export function useKept<T>(kept: Kept<T>): T | undefined {
  return useSyncExternalStore(subscribe, kept.get)
}

export function forgetMemory(): void {
  values.clear()
  notify()
}

export function forgetAll(): void {
  for (const key of Object.keys(localStorage)) if (key.startsWith(PREFIX)) localStorage.removeItem(key)
  forgetMemory()
}
