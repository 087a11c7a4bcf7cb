// Has a change name the files that it brings, with their keys, and makes those this device's own.

import { concat, keyToBytes, toId, type Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import type { Create, Edit } from '../../format/changes/operation.js'
import { MAX_FILES } from '../../format/changes/terms.js'
import { storedBytes } from '../../format/files/parts.js'
import type { Divided } from '../../road/seal/dividing.js'
import type { Held } from '../../rules/order/placement.js'
import { filesIn, isFileValue } from '../../schema/files.js'
import type { Engine } from '../../state/engine.js'
import { holdingOf, putHolding } from '../../state/files/holdings.js'
import { keysOf } from '../../state/files/lookups.js'
import { filesOf } from '../../state/files/namings.js'
import { FileRoom } from '../../state/files/room.js'
import type { Space } from '../../state/spaces/space.js'
import { junkKey } from '../../state/transactions/chores.js'
import type { Fields } from '../../values/value.js'
import { walk } from '../../values/walk.js'
import { needsFormat2 } from './writing.js'

export async function nameFound(
  engine: Engine,
  space: Space | undefined,
  { terms, content }: Divided<Create | Edit>,
  type: string,
  after: Fields,
  { found, old, isFromPast }: { found: ReturnType<typeof filesIn>; old: ReadonlySet<string>; isFromPast: boolean },
): Promise<void> {
  const { staged } = engine.service(FileRoom)
  const files = new Map<Id, [size: number, key: Uint8Array]>()
  for (const [path, value] of found) {
    const [id, { size }] = [toId(value.id), value]
    if (!content && space?.format !== 2) needsFormat2('a file', path)
    if (!terms.fields?.includes(path.split('.')[0]!))
      refuse('INVALID_FIELD', 'a member or a rule cannot hold a file', path)
    const key: Uint8Array | undefined =
      staged.get(id)?.key ?? (space && (await keysOf(space, { space: space.id, id, size }).next()).value)
    if (key && !(isFromPast && files.size === MAX_FILES)) files.set(id, [size, key])
    else if (!isFromPast)
      refuse(
        'FILE_ELSEWHERE',
        `${JSON.stringify(path)} is no file of this space: give its bytes, as file() gives them`,
        path,
      )
  }
  if (staged.size > 0)
    walk(after, (value) => {
      if (
        isFileValue(value) &&
        staged.has(toId(value.id)) &&
        !files.has(toId(value.id)) &&
        !old.has(toId(value.id) + value.size)
      )
        refuse('INVALID_VALUE', `a Blob goes only where the schema of ${JSON.stringify(type)} has the type 'file'`)
    })
  if (files.size > MAX_FILES) refuse('CHANGE_TOO_LARGE', `a change names at most ${MAX_FILES} files: split it up`)
  if (files.size === 0) return
  const sorted = [...files].sort(([a], [b]) => (a < b ? -1 : 1))
  terms.files = sorted.map(([id, [size]]) => [keyToBytes(id), size])
  content!.fileKeys = concat(...sorted.map(([, [, key]]) => key))
}

export async function claimStaged(engine: Engine, space: Space, change: Held): Promise<void> {
  const { transaction } = space
  for (const file of filesOf(change)) {
    const name = engine.service(FileRoom).staged.get(file.id)?.name
    const [mark] = name && !transaction.written.has(junkKey(name)) ? await transaction.records([junkKey(name)]) : []
    const held = await holdingOf(transaction, file)
    // The relays are asked again, as they may have purged it with the document that it was copied from.
    if (held?.isWhole) await putHolding(space, file, { ...held, own: 'made', relays: [], isSpread: false })
    if (!name || held) continue
    if (!mark) refuse('FILE_UNREADABLE', 'the file took so long to add that its parts were cleared away: add it again')
    transaction.written.set(junkKey(name), undefined)
    await putHolding(space, file, {
      name,
      isWhole: true,
      bytes: storedBytes(file.size),
      used: engine.now(),
      own: 'made',
    })
  }
}
