// Jazz with each message as an item of one stream. It cannot be edited, or be given rules of its own.

import { messageOf } from '../workload.js'
import { stepsFor } from './jazz.js'

export const { write, host, receive, reopen } = stepsFor({
  add(group, stream, n) {
    stream.push(messageOf(n), 'trusting')
    return []
  },
  read: (node, items) => items,
})
