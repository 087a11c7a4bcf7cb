import { expect, it } from 'vitest'
import { idToHex, keyToBytes } from '../../../../crypto/bytes.js'
import { place } from '../../../../core/rules/order/place.js'
import { unplaced } from '../../../../core/rules/order/placement.js'

const [space, owner, eve, cutKey] = ['s', 'o', 'e', 'k'].map((letter) => letter.repeat(32))

it.each([
  [2, ['disowned', 'disowned', 'disowned', 'void']],
  [1, ['void', 'disowned', 'disowned', 'void']],
])('in format %i, a control change that doubts a key spares the past of what it keeps', (format, verdicts) => {
  const log = []
  const add = (author, operation, fault?) => {
    const [index, parents] = [log.length, log.slice(-1)]
    const header = {
      id: index === 0 ? space : String(index).repeat(32),
      format,
      space,
      target: space,
      author,
      signer: fault ? cutKey : author,
      time: index,
      control: !fault,
      deps: parents.map(({ id }) => id),
    }
    log.push({ ...unplaced(header, index, parents, operation), fault })
    return log.at(-1)
  }
  add(owner, { kind: 'create', type: 'room', content: { share: { users: { [idToHex(eve)]: {} } } } })
  const cut = verdicts.map(() => add(eve, { kind: 'merge' }, 'cut'))
  add(owner, { kind: 'edit', steps: [], doubted: [keyToBytes(cutKey)], kept: [keyToBytes(cut[2].id)] })

  place(log, { space, documents: new Map() }, { epoch: 0, precedence: [] }, () => {})
  expect(cut.map(({ status }) => status)).toEqual(verdicts)
})
