// Values as the page shows them.

export function short(id: string): string {
  return id.slice(0, 8)
}

/** Schemas check only this app's own writes, so another member's field may hold anything. */
export function asText(value: unknown, otherwise = ''): string {
  return typeof value === 'string' && value.trim() ? value : otherwise
}

/** The text that a change wrote, whether it made a message or edited one. */
export function textWritten(content: Record<string, unknown>): string {
  return asText(content.text ?? (content.$set as { text?: unknown } | undefined)?.text)
}

export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code
}

/** The library's messages are for whoever wrote the app. These are for whoever uses it. */
const PLAINLY = new Map<unknown, string>([
  ['UNREACHABLE', 'The relay cannot be reached. Try again when you are online.'],
  ['INVITATION_CLOSED', 'This invitation has been used, was withdrawn or is too old. Ask for a new one.'],
  ['INVITATION_UNKNOWN', 'This invitation has not reached the relay yet. It works once its sender has been online.'],
  ['NOT_A_MEMBER', 'You are no longer a member of this discussion.'],
  ['VOID_CHANGE', 'You, or this device, lost the right to write here before it reached the others.'],
  ['UNKNOWN_IDENTITY', 'Nobody on this relay has that recovery phrase.'],
  ['LINK_UNKNOWN', 'No device is waiting with that code. Check it, and keep it on the screen there.'],
])

export function messageOf(error: unknown): string {
  const text = PLAINLY.get(codeOf(error)) ?? (error instanceof Error ? error.message : String(error))
  return text.charAt(0).toUpperCase() + text.slice(1)
}

function timeAs(options: Intl.DateTimeFormatOptions): (time: number) => string {
  const { format } = new Intl.DateTimeFormat(undefined, options)
  // A time is what its author claims, and may be past any calendar.
  return (time) => (Number.isNaN(new Date(time).getTime()) ? 'an unknown time' : format(time))
}

export const dayOf = timeAs({ dateStyle: 'medium' })
export const clockOf = timeAs({ timeStyle: 'short' })
export const momentOf = timeAs({ dateStyle: 'medium', timeStyle: 'short' })
export const instantOf = timeAs({ dateStyle: 'medium', timeStyle: 'medium' })

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString()} ${noun}${count === 1 ? '' : 's'}`
}

export function sizeOf(bytes: number): string {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 3)
  if (power === 0) return counted(bytes, 'byte')
  return `${(bytes / 1000 ** power).toLocaleString(undefined, { maximumFractionDigits: 1 })} ${'kMG'[power - 1]}B`
}

/** In characters, as a schema's `maxLength` counts. */
export function lengthOf(text: string): number {
  return [...text].length
}
