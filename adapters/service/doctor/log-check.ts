// Reads the whole log straight from storage, trusting nothing that was derived from it, and checks each change.

import { concat, keyToBytes, type Bytes } from '../../../crypto/bytes.js'
import { verifyMany } from '../../../crypto/verify-many.js'
import { messageOf } from '../../../core/errors.js'
import type { Change } from '../../../core/format/changes/change.js'
import { parseChange, signedMessage } from '../../../core/format/changes/parse-change.js'
import { parseOperation } from '../../../core/format/changes/parse-operation.js'
import { entryPages, spaceIds } from '../../../core/fronts/store/emptying.js'
import type { LogEntry } from '../../../core/ports/storage.js'
import type { Engine } from '../../../core/state/engine.js'
import { loadPayloads } from '../../../core/state/spaces/payloads.js'

export interface Problem {
  /**
   * `change`: its bytes are damaged. `table`: what was derived from the log is not what the log gives.
   * `file`: a part of it is damaged or gone.
   */
  kind: 'change' | 'table' | 'file'
  hash?: Bytes
  message: string
}

export interface CheckedPage {
  good: Change[]
  damaged: [entry: LogEntry, problem: Problem][]
}

const PAGE = 1000

function read(entry: LogEntry): Change {
  const change = parseChange(concat(entry.header, entry.payload!))
  if (change.id !== entry.id || change.space !== entry.space) throw new Error('its bytes do not match its hash')
  parseOperation(change)
  return change
}

async function checkPage(engine: Engine, entries: LogEntry[]): Promise<CheckedPage> {
  await loadPayloads(engine, entries)
  const damaged: CheckedPage['damaged'] = []
  const fault = (entry: LogEntry, message: string): [] => {
    damaged.push([entry, { kind: 'change', hash: keyToBytes(entry.id), message }])
    return []
  }
  const parsed = entries.flatMap((entry) => {
    try {
      return { entry, change: read(entry) }
    } catch (error) {
      return fault(entry, messageOf(error))
    }
  })
  const genuine = await verifyMany(parsed.map(({ change }) => signedMessage(change)))
  const good = parsed.flatMap(({ entry, change }, i) =>
    genuine[i] ? change : fault(entry, 'its signature is not genuine'),
  )
  return { good, damaged }
}

/** Small spaces share a page. */
export async function* checkedPages(engine: Engine): AsyncGenerator<CheckedPage> {
  let entries: LogEntry[] = []
  for (const space of await spaceIds(engine.storage)) {
    for await (const page of entryPages(engine.storage, space)) {
      entries.push(...page)
      if (entries.length < PAGE) continue
      yield checkPage(engine, entries)
      entries = []
    }
  }
  if (entries.length > 0) yield checkPage(engine, entries)
}
