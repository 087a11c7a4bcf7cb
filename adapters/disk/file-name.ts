// Makes a name that somebody else chose fit to save a file under, on any system.

const MAX_BYTES = 200
const RESERVED = /^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i

/** It has no folders, nothing hidden or invisible, and cannot be taken for an option. */
export function safeFileName(name: string): string {
  const last =
    name
      .slice(-2000)
      .toWellFormed()
      .split(/[/\\]/)
      .findLast((part) => part.trim() !== '') ?? ''
  const letters = [...last.replace(/[\p{C}\p{Zl}\p{Zp}<>:"|?*]/gu, '_')]
  // The end is kept, since the extension is there.
  while (Buffer.byteLength(letters.join('')) > MAX_BYTES) letters.shift()
  const plain = letters.join('').replace(/^[\s.~-]+|[\s.]+$/g, '')
  return plain === '' ? 'file' : plain.replace(RESERVED, '_$&')
}
