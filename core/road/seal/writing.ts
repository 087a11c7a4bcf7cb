// Writes an app's creates and edits, with all that a sealed space asks for besides: a key, and keys for newcomers.

import type { Id } from '../../../crypto/bytes.js'
import type { Header } from '../../format/changes/change.js'
import { OWN_KEY } from '../../format/changes/envelope.js'
import type { Create, Edit } from '../../format/changes/operation.js'
import { genesisAuthority, type Authority } from '../../rules/access/authority.js'
import { rosterOf } from '../../rules/access/roster.js'
import type { Held } from '../../rules/order/placement.js'
import { rootAuthority } from '../../state/audience/stored-authority.js'
import { identityRings } from '../../state/keyring/identities.js'
import { KeyMemory } from '../../state/keyring/memory.js'
import { Space } from '../../state/spaces/space.js'
import { Transaction } from '../../state/transactions/transaction.js'
import { writeChange, writeGenesis, type Pen } from '../author/authoring.js'
import type { Divided } from './dividing.js'
import { admissionKeys, firstMint, keyForWriting, nextMint } from './space-keys.js'

/** Starts a space. The caller settles it. */
export async function writeRoot(
  transaction: Transaction,
  pen: Pen,
  { terms, content }: Divided<Create>,
  sealed: boolean,
): Promise<Space> {
  if (!content) return writeGenesis(transaction, pen, terms)
  if (!sealed) return writeGenesis(transaction, pen, terms, 2, { content })
  const header = { id: OWN_KEY, space: OWN_KEY, author: pen.uid!, format: 2 } as Header
  const { mint, secret } = await firstMint(transaction, pen, genesisAuthority(header, terms))
  const space = await writeGenesis(transaction, pen, { ...terms, mint }, 2, { content, key: { id: OWN_KEY, secret } })
  transaction.environment.service(KeyMemory).spaces.of(space.id).held.secrets.set(space.id, secret)
  return space
}

/**
 * Adds a change to a space. The caller settles it.
 *
 * @param after The authority that it leaves, if it alters any.
 */
export function writeDivided(
  space: Space,
  pen: Pen,
  { terms, content }: Divided<Create | Edit>,
  { target, control = false, after }: { target: Id; control?: boolean; after?: Authority | undefined },
): Promise<Held> {
  if (!space.isSealed) return writeChange(space, pen, terms, { target, control, cargo: content && { content } })
  if (after?.id === space.id) return writeSealedRoot(space, pen, { terms, content }, control, after)
  if (!content) return writeChange(space, pen, terms, { target, control })
  return keyForWriting(space, pen).then((key) =>
    writeChange(space, pen, terms, { target, control, cargo: { content, key } }),
  )
}

/** Adds a change that alters the authority of a sealed space's root. */
async function writeSealedRoot(
  space: Space,
  pen: Pen,
  { terms, content }: Divided<Create | Edit>,
  control: boolean,
  after: Authority,
): Promise<Held> {
  const roots = [(await rootAuthority(space))!, after]
  const [was, now] = roots.map((root) => [...rosterOf(root).seats.keys()])
  const [wereOpen, areOpen] = roots.map(({ invitations }) => invitations?.filter(({ closed }) => !closed).length)
  const [before, staying] = [new Set(was), new Set(now)]
  const removes = wereOpen !== areOpen || was!.some((uid) => !staying.has(uid))
  // Whom it removes must not read what it writes, and nor must the code of an invitation that it closes. The key is in
  // this very change, since a reader who had the key and not the removal might hand it to them.
  const own =
    content && removes
      ? await nextMint(
          space,
          pen,
          was!.filter((uid) => staying.has(uid)),
        )
      : undefined
  const key = own ? { id: OWN_KEY, secret: own.secret } : content && (await keyForWriting(space, pen))
  const admitted = now!.filter((uid) => !before.has(uid))
  const handovers =
    admitted.length > 0 ? await admissionKeys(space, pen, [...(await identityRings(space.transaction, admitted))]) : []
  const edit = { ...terms, ...(handovers.length > 0 && { handovers }), ...(own && { mint: own.mint }) }
  const change = await writeChange(space, pen, edit, { control, deps: own?.deps, cargo: content && { content, key } })
  // One who leaves has no wrap of that key, so their own content is locked to them.
  if (!staying.has(pen.uid!)) change.opened = undefined
  return change
}
