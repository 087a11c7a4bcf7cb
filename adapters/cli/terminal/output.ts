// What the command line prints. Text from documents and peers can never act on the terminal.

import { toHex } from '../../../crypto/bytes.js'
import { jsonText, printable } from '../../../core/values/printable.js'

export function print(...lines: string[]): void {
  for (const line of lines) process.stdout.write(`${printable(line)}\n`)
}

/** For what is no part of a command's result. */
export function note(line: string): void {
  process.stderr.write(`${printable(line)}\n`)
}

/** Prints `value` as JSON if `--json` was given, and else the lines. */
export function report(options: { json?: boolean }, value: unknown, lines: () => string[]): void {
  for (const line of options.json ? [jsonText(value)] : lines()) print(line)
}

export function shortHex(bytes: Uint8Array): string {
  return `${toHex(bytes).slice(0, 8)}…`
}

export function plural(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`
}

const graphemes = new Intl.Segmenter()
const WIDE = /\p{Emoji_Presentation}|[\p{Script=Han}\p{Script=Hangul}\u3000-\u30ff\uff01-\uff60]/u

function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length
  return [...graphemes.segment(text)].reduce((width, { segment }) => width + (WIDE.test(segment) ? 2 : 1), 0)
}

function cellText(value: unknown, maxWidth: number): string {
  if (value === undefined) return ''
  const text =
    value instanceof Uint8Array ? toHex(value) : typeof value === 'string' ? printable(value) : jsonText(value)
  if (text.length <= maxWidth) return text
  return `${[...text.slice(0, 2 * maxWidth)].slice(0, maxWidth - 1).join('')}…`
}

/** Rows in columns under their headings. A cell is cut at `maxWidth`, which by default just fits a hash. */
export function table(headings: string[], rows: unknown[][], maxWidth = 64): string[] {
  const cells = [headings, ...rows].map((row) => row.map((value) => cellText(value, maxWidth)))
  const widths = headings.map((_, i) => cells.reduce((width, row) => Math.max(width, widthOf(row[i] ?? '')), 0))
  return cells.map((row) =>
    row
      .map((cell, i) => cell + ' '.repeat(widths[i]! - widthOf(cell)))
      .join('  ')
      .trimEnd(),
  )
}

/** A line that rewrites itself on a terminal, and shows nothing elsewhere. */
export class ProgressLine {
  private shownAt = 0

  update(text: string): void {
    if (!process.stderr.isTTY || Date.now() - this.shownAt < 100) return
    this.shownAt = Date.now()
    process.stderr.write(`\r\x1b[K${printable(text).slice(0, (process.stderr.columns || 80) - 1)}`)
  }

  clear(): void {
    if (this.shownAt > 0) process.stderr.write('\r\x1b[K')
    this.shownAt = 0
  }
}
