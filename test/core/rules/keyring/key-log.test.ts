// The keys of a log, whatever order its changes came in.

import { expect, it } from 'vitest'
import { keyLog } from '../../../../core/rules/keyring/key-log.js'

const mint = (id, ...links) => [{ by: { id }, mint: { links: links.map((key) => ({ key })) }, entries: [] }, true]
const shape = (...events) => [...keyLog(events).values()].map(({ id, above }) => [id, above.map((each) => each.id)])

it('a link to a key that came later is followed as on a peer where it came first, and one to no key is left out', () => {
  const [a, b, c] = [mint('a'), mint('b', 'a'), mint('c', 'b', 'a', 'unheld')]
  const due = [
    ['a', ['b', 'c']],
    ['b', ['c']],
    ['c', []],
  ]
  expect([shape(a, b, c), shape(c, b, a), shape(a, c, b)]).toEqual([due, due, due])
})
