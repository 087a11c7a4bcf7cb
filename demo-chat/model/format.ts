// Values as the page shows them.

export function hex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')
}

export function same(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, i) => byte === b[i])
}

export function short(bytes: Uint8Array): string {
  return hex(bytes.subarray(0, 4))
}

/** Schemas check only this app's own writes, so another member's field may hold anything. */
export function asText(value: unknown, otherwise = ''): string {
  return typeof value === 'string' && value.trim() ? value : otherwise
}

export function messageOf(error: unknown): string {
  const text = error instanceof Error ? error.message : String(error)
  return text.charAt(0).toUpperCase() + text.slice(1)
}

export const dayOf = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium' }).format
export const clockOf = new Intl.DateTimeFormat(undefined, { timeStyle: 'short' }).format
export const momentOf = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'medium' }).format

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString()} ${noun}${count === 1 ? '' : 's'}`
}
