// An invitation's secret and code, and the keys that come from that.

import { base32nopad } from '@scure/base'
import { sealerOf, type Sealer } from '../../../crypto/agreement.js'
import { concat, keyToBytes, toId, type Id } from '../../../crypto/bytes.js'
import { decrypt, deriveKey, encrypt } from '../../../crypto/cipher.js'
import { sha256 } from '../../../crypto/hash.js'
import { keyPairFromSeed } from '../../../crypto/signature.js'
import { VarveError } from '../../errors.js'
import type { Signer } from './change.js'
import { SECRET_BYTES } from './invitation-terms.js'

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
