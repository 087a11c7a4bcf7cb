import { expect, it } from 'vitest'
import { textHunks } from '../../../../core/format/sequences/hunks.js'
import { pad } from '../../../support/texts.js'

it.each([
  ['pay 100 now', 'pay 150 now', [[4, 3, '150']]],
  ['pay 100 now', 'pay 1000 now', [[4, 3, '1000']]],
  ['at 1.5 m', 'at 1.7 m', [[3, 3, '1.7']]],
  ['teh cat', 'the cat', [[0, 3, 'the']]],
  ['שלום לך', 'חלום לך', [[0, 4, 'חלום']]],
  ['🇩🇪🇫🇷', '🇩🇰🇫🇷', [[0, 4, '🇩🇰']]],
  ['👍', '👍🏽', [[0, 2, '👍🏽']]],
  ['👩‍🔬', '👩‍🚀', [[0, 5, '👩‍🚀']]],
  ['cafe', 'cafe\u0301', [[0, 4, 'cafe\u0301']]],
  ['a seabed', 'a sea bed', [[5, 0, ' ']]],
  ['a wor', 'a word', [[5, 0, 'd']]],
  ['a word', 'a wor', [[5, 1, '']]],
  ['今日は晴れです', '今日は雨です', [[3, 2, '雨']]],
  ['It is. It was.', 'It was.', [[0, 7, '']]],
  [
    'buy the milk\n',
    'buy all the eggs\nbuy the milk!\n',
    [
      [0, 0, 'buy all the eggs\n'],
      [12, 0, '!'],
    ],
  ],
])('writes %j to %j in whole words, characters and lines', (before, after, hunks) => {
  expect(textHunks(before, after)).toEqual(hunks)
})

it('writes little for an edit of a long text with no words', () => {
  const text = Array.from({ length: 5000 }, (_, i) => i.toString(36)).join('')
  expect(textHunks(text, `${text.slice(0, 7000)}Z${text.slice(7000)}`)).toEqual([[7000, 0, 'Z']])
})

it.each([
  ['pay 100 now', 'pay 150 now', 'pay 200 now', 'pay 150200 now'],
  ['the cat sat', 'the dog sat', 'the cow sat', 'the dogcow sat'],
  ['line one\nline two', 'line two', 'line one!\nline two', '!line two'],
  ['- milk\n- eggs\n', '- milk\n- bread\n- eggs\n', '- milk\n', '- milk\n- bread\n'],
])('merges two saves of %j into nothing that neither wrote', async (notes, mine, theirs, both) => {
  const { editors, merged } = await pad({ notes })
  for (const [i, each] of editors.entries()) await each.save(await each.read(), { notes: [mine, theirs][i] })
  expect((await merged()).notes).toBe(both)
})
