// The short code that links a device through a relay. It is a hash of the salted request, so no other request fits it,
// and the mailbox's name and keys come from it, so a relay can neither read the letters nor write one.

import { base32crockford } from '@scure/base'
import { concat, equalBytes, keyToBytes, toId, type Id } from '../../../crypto/bytes.js'
import { decrypt, deriveKey, encrypt } from '../../../crypto/cipher.js'
import { sha256 } from '../../../crypto/hash.js'
import { randomBytes } from '../../../crypto/random.js'
import { VarveError } from '../../errors.js'

const SALT_BYTES = 32
const NONCE_BYTES = 12
const SECRET_BYTES = 15
const DIGITS = 24
const CHECK_DIGITS = 2

function secretOf(salted: Uint8Array): Uint8Array {
  return sha256(concat(keyToBytes('varve/link-code/2\n'), salted)).subarray(0, SECRET_BYTES)
}

export class LinkCode {
  private constructor(private readonly secret: Uint8Array) {}

  /** The code for a request's text, and the letter that holds the request. */
  static of(request: string): { code: LinkCode; letter: Uint8Array } {
    const salted = concat(randomBytes(SALT_BYTES), new TextEncoder().encode(request))
    const code = new LinkCode(secretOf(salted))
    return { code, letter: code.seal('request', salted) }
  }

  /** It minds neither case, white space nor dashes, and reads O as 0, and I and L as 1. No error holds a part of it. */
  static parse(text: unknown): LinkCode {
    const invalid = (why: string): VarveError => new VarveError('INVALID_CODE', `this is not a link code: ${why}`)
    const digits = (typeof text === 'string' ? text : '')
      .normalize('NFKC')
      .toUpperCase()
      .replace(/[\s\p{Cf}\p{P}]+/gu, '')
      .replaceAll('O', '0')
      .replace(/[IL]/g, '1')
    const length = DIGITS + CHECK_DIGITS
    if (digits.length !== length) throw invalid(`one has ${length} letters and digits, and this has ${digits.length}`)
    const code = /^[\dA-TV-Z]+$/.test(digits) && new LinkCode(base32crockford.decode(digits.slice(0, DIGITS)))
    if (code && code.text.replaceAll('-', '') === digits) return code
    throw invalid('it is mistyped; read it again')
  }

  get text(): string {
    const check = base32crockford.encode(sha256(this.secret)).slice(0, CHECK_DIGITS)
    return (base32crockford.encode(this.secret) + check).match(/.{4}(?:.{2}$)?/g)!.join('-')
  }

  get mailbox(): Id {
    return toId(this.derive('mailbox'))
  }

  /** The request's text, if this is the letter that the code was made from. */
  openRequest(letter: Uint8Array | undefined): string | undefined {
    const salted = this.open('request', letter)
    const isIt = salted && equalBytes(secretOf(salted), this.secret)
    return isIt ? new TextDecoder().decode(salted.subarray(SALT_BYTES)) : undefined
  }

  /** The answer names the identity whose log now holds the new device's key. */
  sealAnswer(uid: Id): Uint8Array {
    return this.seal('answer', keyToBytes(uid))
  }

  openAnswer(letter: Uint8Array | undefined): Id | undefined {
    const uid = this.open('answer', letter)
    return uid?.length === 32 ? toId(uid) : undefined
  }

  private seal(use: string, plain: Uint8Array): Uint8Array {
    const nonce = randomBytes(NONCE_BYTES)
    return concat(nonce, encrypt(this.derive(use), plain, nonce))
  }

  private open(use: string, letter: Uint8Array | undefined): Uint8Array | undefined {
    return letter && decrypt(this.derive(use), letter.subarray(NONCE_BYTES), letter.subarray(0, NONCE_BYTES))
  }

  private derive(use: string): Uint8Array {
    return deriveKey(this.secret, keyToBytes(`varve/link-${use}/2\n`))
  }
}
