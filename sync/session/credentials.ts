// Who the other side of a session is: its hello, its proof, and whether the key of that proof still counts.

import { keyToBytes, toKey, type Id, type Key } from '../../crypto/bytes.js'
import { randomBytes } from '../../crypto/random.js'
import { verify } from '../../crypto/signature.js'
import { VarveError } from '../../core/errors.js'
import { IDENTITY_TYPE } from '../../core/format/changes/operation.js'
import { shortId } from '../../core/values/ids.js'
import { Kind, violation } from '../wire/frames.js'
import { helloIn, PROOF, proofMessage, type Hello } from '../wire/messages.js'
import type { Channel } from './channel.js'
import { Lane } from './lane.js'
import type { Policy } from './policy.js'

export class Credentials {
  /** What the other side says of itself, once it has said it. */
  hello: Hello | undefined

  private readonly nonce = randomBytes(16)
  private key: Id | undefined
  /** The length of the other side's identity log when its key last counted. */
  private checkedAt = -1
  private readonly checking = new Lane(() => this.check())

  constructor(
    private readonly channel: Channel,
    private readonly policy: Policy,
    private readonly sendIdentities: (uids: Id[]) => Promise<void>,
  ) {}

  /** The same on both sides, and new for each session. */
  get salt(): Key {
    return [toKey(this.nonce), toKey(this.hello!.nonce)].sort().join('')
  }

  /** The identities whose logs both sides need in order to connect. */
  get identities(): Id[] {
    return [this.policy.uid, this.hello?.uid].filter((uid) => uid !== undefined)
  }

  async greet(): Promise<void> {
    const message = helloIn(this.channel.protocol)
    this.channel.send(Kind.hello, message.encode({ uid: this.policy.uid, nonce: this.nonce }))
    const hello = message.decode(await this.channel.expect(Kind.hello))
    await this.policy.welcome(hello.uid)
    this.hello = hello
    // A relay is about to ask for the proof, which waits for this log. A failure reaches whoever waits.
    if (!hello.uid) this.sendIdentities(this.identities).catch(() => {})
  }

  /** Resolves once the other side's uid, if it claims one, is proved by a key that counts now. */
  confirm(): Promise<void> {
    return this.checking.run()
  }

  /** This side's proof. Its identity's log goes first, so that a device that slept through rotations is known. */
  async prove(): Promise<Uint8Array> {
    const { uid, replica } = this.policy
    if (!uid) throw violation('it asked for the proof of a uid that was not claimed')
    await this.sendIdentities([uid])
    const { localPeer, remotePeer } = this.channel.link
    return PROOF.encode(await replica.signAsDevice(uid, proofMessage(uid, localPeer, remotePeer, this.hello!.nonce)))
  }

  private async check(): Promise<void> {
    const { replica } = this.policy
    const uid = this.hello!.uid
    for (let proofs = 0; uid; proofs++) {
      const [log] = await replica.spaces([uid])
      const length = log?.length ?? 0
      if (length === this.checkedAt) return
      const standing = this.key && (await replica.keyStanding(uid, this.key))
      if (standing === 'current') return void (this.checkedAt = length)
      // A second proof allows for a rotation between the first and its check.
      if (proofs === 2 && standing === 'removed')
        throw new VarveError('KEY_REVOKED', `a key of ${shortId(uid)} that was revoked cannot connect`)
      if (proofs === 2) throw new VarveError('PROOF_FAILED', `the key of the proof is no device key of ${shortId(uid)}`)
      // A device that was revoked, or restored from a backup, learns of it from its own identity's log.
      // This side's log shares that offer, which saves its own proof a round trip.
      await this.sendIdentities(log?.type === IDENTITY_TYPE ? this.identities : [uid])
      const { publicKey, signature } = PROOF.decode(await this.channel.request(Kind.prove))
      const { localPeer, remotePeer } = this.channel.link
      const message = proofMessage(uid, remotePeer, localPeer, this.nonce)
      if (!verify({ publicKey: keyToBytes(publicKey), message, signature })) {
        throw new VarveError('PROOF_FAILED', 'the proof of identity was not made for this connection')
      }
      this.key = publicKey
    }
  }
}
