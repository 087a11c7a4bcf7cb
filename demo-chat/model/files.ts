// A message's files. Their names and types are whatever their author says.

import { asText } from './format.js'
import { MAX_FILES, type Message } from './schemas.js'

export type Attachment = NonNullable<Message['files']>[number]

export interface Progress {
  done: number
  total: number
}

// Not SVG, which can hold a script.
const PICTURE = /^image\/(png|jpeg|gif|webp|avif)$/
const MOST_PREVIEWED = 15_000_000

export function filesOf({ files, removed }: Message): Attachment[] {
  if (!Array.isArray(files) || removed) return []
  return files.filter((file) => typeof file?.id === 'string' && Number.isSafeInteger(file.size)).slice(0, MAX_FILES)
}

/** Without the characters that could make `exe.png` of `gnp.exe`. */
export function nameOf({ name }: Attachment): string {
  return asText(asText(name).replace(/[\p{Cc}\p{Bidi_Control}]/gu, ''), 'file')
}

/** A long name loses its middle, since its end says what kind of file it is. */
export function shortNameOf(file: Attachment): string {
  const letters = [...nameOf(file)]
  return (letters.length > 28 ? [...letters.slice(0, 14), '…', ...letters.slice(-12)] : letters).join('')
}

export async function unreadableAmong(files: File[]): Promise<File[]> {
  const reads = await Promise.allSettled(files.map((file) => file.slice(0, 1).arrayBuffer()))
  return files.filter((_, i) => reads[i]!.status === 'rejected')
}

export function isPicture({ type, size }: Attachment): boolean {
  return PICTURE.test(asText(type)) && size <= MOST_PREVIEWED
}
