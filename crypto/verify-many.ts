// Verifies a batch under the rule of signature.ts. A page needs this only once it takes in others' changes.

import { passes, probes } from './probe.js'
import {
  askOne,
  decide,
  fast,
  isReduced,
  kindOf,
  type FastPath,
  type KeyKind,
  type SignedMessage,
} from './signature.js'
import { nextTurn } from './turn.js'
import { webVerifyMany } from './web-verifier.js'

const WEB: FastPath = { verifyMany: webVerifyMany }
/** Whether each path passed the probe, once it has been tried. */
const trusted = new WeakMap<FastPath, Promise<boolean> | undefined>()

async function askMany(signed: readonly SignedMessage[]): Promise<boolean[]> {
  const path = fast ?? WEB
  if (!trusted.has(path))
    trusted.set(
      path,
      path.verifyMany?.(probes()).then(passes, () => false),
    )
  return (await trusted.get(path)) ? path.verifyMany!(signed) : signed.map(askOne)
}

// noble takes about a millisecond for each, and a page or a relay has other things to do.
const DECISIONS_PER_TURN = 16

/** With `strict`, once one is false, so is each later one that the platform does not accept. */
export async function verifyMany(signed: readonly SignedMessage[], strict = false): Promise<boolean[]> {
  let last: [Uint8Array, KeyKind] | undefined
  const kinds = signed.map(({ publicKey, signature }) => {
    if (!isReduced(signature)) return 'invalid'
    if (last?.[0] !== publicKey) last = [publicKey, kindOf(publicKey)]
    return last[1]
  })
  const hints = await askMany(signed.filter((_, i) => kinds[i] === 'usual'))
  let next = 0
  const valid = kinds.map((kind) => kind === 'usual' && hints[next++] === true)
  for (let i = valid.indexOf(false), decisions = 0; i >= 0; i = valid.indexOf(false, i + 1)) {
    if (kinds[i] === 'invalid') continue
    if (++decisions % DECISIONS_PER_TURN === 0) await nextTurn()
    valid[i] = decide(signed[i]!)
    if (strict && !valid[i]) break
  }
  return valid
}
