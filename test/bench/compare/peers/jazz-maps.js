// Jazz doing Varve's work: each message is a CoMap, signed by itself and open to edits. The stream lists their ids.

import { messageOf } from '../workload.js'
import { loadWhole, stepsFor } from './jazz.js'

export const { write, host, receive, reopen } = stepsFor({
  add(group, stream, n) {
    const { id } = group.createMap(messageOf(n), undefined, 'trusting')
    stream.push(id, 'trusting')
    return [id]
  },
  read: (node, ids) => Promise.all(ids.map(async (id) => (await loadWhole(node, id)).toJSON())),
})
