import { expect, it } from 'vitest'
import { piecesOf } from '../../demo-chat/model/links.js'

it.each([
  ['See https://example.com/a?b=1#c.', ['https://example.com/a?b=1#c']],
  [
    '(http://example.com/a), or https://example.org/Varve_(geology)!',
    ['http://example.com/a', 'https://example.org/Varve_(geology)'],
  ],
  ['https://example.com/\u202Egnp.exe', ['https://example.com/']],
  ['javascript:alert(1) data:text/html,hi https:// https://... https://bank.example@example.com', []],
])('text %# has its links, and loses nothing', (text, links) => {
  const pieces = piecesOf(text)
  expect(pieces.flatMap(({ href }) => href ?? [])).toEqual(links)
  expect(pieces.map((piece) => piece.text).join('')).toBe(text)
})
