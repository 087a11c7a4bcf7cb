// The rest of the road, once changes are in the log: order, judge and render.

import { noteKeyring } from '../../state/keyring/noting.js'
import { takeChangedKeys } from '../../state/keys/keys.js'
import { reviewWriter, spacesSignedBy } from '../../state/keys/writers.js'
import type { Space } from '../../state/spaces/space.js'
import { render } from '../../views/render/render.js'
import { followErases, noteSubjects } from './erasing.js'
import { reorder } from './reorder.js'

/** Places and renders what is unsettled in a space. In an identity's, that reaches every space its keys signed in. */
export async function settle(space: Space, isReviewed = false): Promise<void> {
  if (space.unsettled === Infinity) return
  const moves = await reorder(space)
  await noteKeyring(space, moves, isReviewed)
  if (space.format === 2) await noteSubjects(space, moves)
  await render(space, moves)
  if (space.scope.guard!.erasing) await followErases(space, moves)
  if (!space.isIdentity) return
  for (const signer of await takeChangedKeys(space)) {
    const signing = { author: space.id, signer }
    const signed = await spacesSignedBy(space.transaction, signing)
    await Promise.all(signed.map((each) => reviewWriter(each, signing)))
    for (const each of signed) await settle(each, true)
  }
}
