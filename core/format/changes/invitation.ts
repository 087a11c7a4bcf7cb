// An invitation: its secret and code, the keys that come from that, and the parts of the edits that make and use it.

import { base32nopad } from '@scure/base'
import { isSealingKey, sealerOf, type Sealer } from '../../../crypto/agreement.js'
import { concat, keyToBytes, toId, type Id } from '../../../crypto/bytes.js'
import { decrypt, deriveKey, encrypt, TAG_BYTES } from '../../../crypto/cipher.js'
import { sha256, sha256Id } from '../../../crypto/hash.js'
import { keyPairFromSeed, verify } from '../../../crypto/signature.js'
import { VarveError } from '../../errors.js'
import { MAX_TIME } from '../../values/time.js'
import { bytesOf, listOf, recordOf, textOf } from '../shapes/foreign.js'
import type { Header, Signer } from './change.js'

/** The `invite` of an edit. */
export type Invite = {
  key: Uint8Array
  sealing: Uint8Array
  role?: string
  uses: number
  expires: number
  /** Text that the code alone can open. */
  label: Uint8Array
}

/** The `join` of an edit: the invite's id, its key, and that key's signature of `joinMessage`. */
export type Join = [invitation: Uint8Array, key: Uint8Array, signature: Uint8Array]

/** The `close` of an edit. `spent`: they were only used up or expired, so no key need change at once. */
export type Close = { invitations: Uint8Array[]; spent: boolean }

export const SECRET_BYTES = 20
export const MAX_LABEL_BYTES = 1024
export const MAX_CLOSED = 1024
const CHECK_BYTES = 3
const PREFIX = 'varve2'
const CODE_LENGTH = ((32 + SECRET_BYTES + CHECK_BYTES) * 8) / 5

/** All that a code's holder can do with it. */
export class InvitationKeys {
  readonly signer: Signer

  constructor(
    readonly space: Id,
    private readonly secret: Uint8Array,
  ) {
    const { publicKey, sign } = keyPairFromSeed(this.derive('signing'))
    this.signer = { publicKey: toId(publicKey), sign }
  }

  /** It finds the code in a link, and minds neither case, white space nor an email's quoting. No error holds a part of it. */
  static fromCode(text: unknown): InvitationKeys {
    const invalid = (why: string): VarveError =>
      new VarveError('INVALID_CODE', `this is not an invitation code: ${why}`)
    const plain =
      typeof text === 'string' || text instanceof URL
        ? String(text)
            .normalize('NFKC')
            .replace(/^[> ]+|[\s\p{Cf}]|%0A|%0D|%20/gimu, '')
            .toLowerCase()
        : ''
    const starts = [...plain.matchAll(new RegExp(PREFIX, 'g'))].map(({ index }) => index + PREFIX.length).slice(-8)
    if (starts.length === 0) throw invalid(`one starts with ${PREFIX}`)
    let isCut = true
    for (const start of starts) {
      const digits = /^[a-z0-9]*/.exec(plain.slice(start, start + CODE_LENGTH))![0]
      if (digits.length < CODE_LENGTH) continue
      isCut = false
      if (/[^a-z2-7]/.test(digits)) continue
      const bytes = base32nopad.decode(digits.toUpperCase())
      const keys = new InvitationKeys(toId(bytes), bytes.subarray(32, -CHECK_BYTES))
      if (keys.code === PREFIX + digits) return keys
    }
    throw invalid(isCut ? 'it is cut short; copy all of it' : 'it is mistyped; copy it again')
  }

  /** Letters and digits alone, so that no chat app breaks or formats it. */
  get code(): string {
    const content = concat(keyToBytes(this.space), this.secret)
    return PREFIX + base32nopad.encode(concat(content, sha256(content).subarray(0, CHECK_BYTES))).toLowerCase()
  }

  sealer(): Promise<Sealer> {
    return sealerOf(this.derive('sealing'))
  }

  sealLabel(label: string): Uint8Array {
    return encrypt(this.derive('label'), new TextEncoder().encode(label))
  }

  openLabel(sealed: Uint8Array): string {
    return new TextDecoder().decode(decrypt(this.derive('label'), sealed))
  }

  private derive(use: string): Uint8Array {
    return deriveKey(this.secret, keyToBytes(`varve/invitation-${use}/2\n${this.space}`))
  }
}

export function joinMessage(space: Id, invitation: Id, guest: Id): Uint8Array {
  return keyToBytes(`varve/join/2\n${space}${invitation}${guest}`)
}

/** What stands for the joins by one invitation in a precedence, beside uids. */
export function ticketOf(invitation: Id, key: Id): Id {
  return sha256Id(keyToBytes(invitation + key))
}

export function checkInvite(value: unknown): void {
  const { key, sealing, role, uses, expires, label } = recordOf(
    value,
    ['key', 'sealing', 'role', 'uses', 'expires', 'label'],
    'an invite',
  )
  if (!isSealingKey(bytesOf(sealing, 32, 'its sealing key'))) throw new Error('its sealing key is of small order')
  bytesOf(key, 32, 'its key')
  if (role !== undefined) textOf(role, Infinity, 'its role')
  if (!Number.isInteger(uses) || (uses as number) < 1 || (uses as number) >= 2 ** 32)
    throw new Error('it has no count of uses')
  if (!Number.isInteger(expires) || Math.abs(expires as number) > MAX_TIME) throw new Error('it expires at no time')
  if (!(label instanceof Uint8Array) || label.length > MAX_LABEL_BYTES + TAG_BYTES)
    throw new Error('its label is too long')
}

export function checkJoin(value: unknown, { space, author }: Header): void {
  const [invitation, key, signature, ...rest] = listOf(value, 'a join')
  const message = joinMessage(space, toId(bytesOf(invitation, 32, 'its invitation')), author)
  const signed = { publicKey: bytesOf(key, 32, 'its key'), message, signature: bytesOf(signature, 64, 'its signature') }
  if (rest.length > 0 || !verify(signed)) throw new Error("its invitation's signature is not genuine")
}

export function checkClose(value: unknown): void {
  const { invitations, spent } = recordOf(value, ['invitations', 'spent'], 'a close')
  const { length } = listOf(invitations, 'its invitations').map((id) => bytesOf(id, 32, 'an invitation'))
  if (length === 0 || length > MAX_CLOSED || typeof spent !== 'boolean')
    throw new Error(`it closes 1 to ${MAX_CLOSED} invitations, spent or not`)
}
