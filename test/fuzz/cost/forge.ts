// Two identities that sign whatever they are given, with keys from the dice.

import { toId } from '../../../crypto/bytes.js'
import { keyPairFromSeed } from '../../../crypto/signature.js'
import { signChange } from '../../../core/format/changes/change.js'
import { encodeContent } from '../../../core/format/changes/content.js'
import { encodeEnvelope } from '../../../core/format/changes/envelope.js'
import { excessOf } from '../../../core/format/changes/limits.js'
import { encodeBody } from '../../../core/format/changes/operation.js'
import { signerItem } from '../../../core/fronts/identity/managing.js'
import type { Dice } from '../../simulator/dice.js'

export class Forge {
  readonly identities = []
  readonly changes = []
  /** Why a peer would refuse one of the changes. */
  excess: string | undefined
  alice
  bob
  private readonly last = new Map()
  private space
  private format

  private constructor(private readonly dice: Dice) {}

  static async create(dice: Dice) {
    const forge = new Forge(dice)
    forge.alice = await forge.identity()
    forge.bob = await forge.identity()
    forge.identities.push(...forge.changes.splice(0))
    return forge
  }

  /** Alice starts the space. */
  async start(operation, format = 1) {
    this.format = format
    const genesis = await this.sign(
      { format, author: this.alice.uid, control: true, deps: [] },
      operation,
      this.alice.device,
    )
    this.space = genesis.id
    return genesis
  }

  /** By Bob, after the last change, unless told otherwise. In format 2, `content` goes beside the terms. */
  write(operation, { by = this.bob, ...header } = {}) {
    return this.sign({ format: this.format, space: this.space, author: by.uid, ...header }, operation, by.device)
  }

  /** A change of Bob's identity. */
  manage(parts, header = {}) {
    const { uid, recovery } = this.bob
    const operation = { kind: 'signers', add: [], remove: [], cuts: [], ...parts }
    return this.sign({ space: uid, author: uid, control: true, ...header }, operation, recovery)
  }

  private async identity() {
    const [recovery, device] = [0, 1].map(() => {
      const { publicKey, sign } = keyPairFromSeed(this.dice.bytes(32))
      return { publicKey: toId(publicKey), sign }
    })
    const signers = Object.entries({ recovery, device }).map(([role, { publicKey }]) =>
      signerItem(publicKey, role, role, this.dice.bytes(16)),
    )
    const operation = { kind: 'create', type: 'identity', content: { signers } }
    return { uid: (await this.sign({ control: true, deps: [] }, operation, recovery)).id, recovery, device }
  }

  private async sign({ content, ...header }, operation, signer) {
    const fields = { time: this.changes.length, control: false, deps: [this.last.get(header.space)], ...header }
    const terms = encodeBody(this.dice.bytes(16), operation)
    const body =
      header.format === 2 ? encodeEnvelope(terms, content && encodeContent(this.dice.bytes(16), content)) : terms
    const change = await signChange(fields, body, signer)
    this.excess ??= excessOf(change, operation)
    this.last.set(change.space, change.id)
    this.changes.push(change)
    return change
  }
}
