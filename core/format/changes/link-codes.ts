// The two texts that link a device: its request, and the grant that answers it. Upper-case base 32 suits a QR code.

import { base32nopad } from '@scure/base'
import { concat, equalBytes, keyToBytes, toId, type Id } from '../../../crypto/bytes.js'
import { decode, encode } from '../../../crypto/cbor.js'
import { sha256 } from '../../../crypto/hash.js'
import { isValidPublicKey } from '../../../crypto/signature.js'
import { messageOf, VarveError } from '../../errors.js'
import { bytesOf, listOf, textOf } from '../shapes/foreign.js'
import { checkAnnouncement, type Announcement } from '../shapes/keyring.js'
import { changeBytes, type Change } from './change.js'
import { parseChange } from './parse-change.js'
import { isGenuine } from './identity-keyring.js'
import { MAX_NAME_BYTES } from './operation.js'

const PREFIXES = { request: 'VARVE-LINK-1:', grant: 'VARVE-GRANT-1:' }
const CHECK_BYTES = 4

type Kind = keyof typeof PREFIXES

/** The public keys that a new device has made. Whoever approves decides whether the manager key is added. */
export interface LinkRequest {
  name: string
  deviceKey: Id
  managerKey: Id
  /** Absent from a device whose keystore, or release, has no sealing keys. A release without them passes over it. */
  announced?: Announcement | undefined
}

function write(kind: Kind, parts: unknown[]): string {
  const bytes = encode(parts)
  return PREFIXES[kind] + base32nopad.encode(concat(bytes, sha256(bytes).subarray(0, CHECK_BYTES)))
}

function read<T>(kind: Kind, text: unknown, parse: (parts: unknown[]) => T): T {
  try {
    const code = typeof text === 'string' ? text.replace(/[\s\u200b]+/g, '').toUpperCase() : ''
    if (!code.startsWith(PREFIXES[kind])) throw new Error(`it must start with ${PREFIXES[kind]}`)
    let bytes: Uint8Array = new Uint8Array()
    try {
      bytes = base32nopad.decode(code.slice(PREFIXES[kind].length))
    } catch {
      // The check below says the same in plain words.
    }
    const body = bytes.subarray(0, -CHECK_BYTES)
    if (!equalBytes(sha256(body).subarray(0, CHECK_BYTES), bytes.subarray(-CHECK_BYTES))) {
      throw new Error('it is cut short or mistyped; copy it again')
    }
    return parse(listOf(decode(body), 'its content'))
  } catch (error) {
    throw new VarveError('INVALID_LINK', `this is not a link ${kind}: ${messageOf(error)}`)
  }
}

function publicKeyOf(value: unknown): Id {
  const key = bytesOf(value, 32, 'a key')
  if (!isValidPublicKey(key)) throw new Error('a key in it is not valid')
  return toId(key)
}

function announcementOf(parts: unknown): Announcement {
  checkAnnouncement(parts)
  if (!isGenuine(parts)) throw new Error('its sealing key is not signed by its device key')
  return parts
}

export function encodeRequest({ name, deviceKey, managerKey, announced }: LinkRequest): string {
  return write('request', [name, keyToBytes(deviceKey), keyToBytes(managerKey), ...(announced?.slice(1) ?? [])])
}

export function decodeRequest(text: unknown): LinkRequest {
  return read('request', text, ([name, deviceKey, managerKey, ...sealing]) => ({
    name: textOf(name, MAX_NAME_BYTES, 'the name'),
    deviceKey: publicKeyOf(deviceKey),
    managerKey: publicKeyOf(managerKey),
    announced: sealing.length > 0 ? announcementOf([deviceKey, ...sealing]) : undefined,
  }))
}

/** A grant is the identity's log, with the new device in it, and the request that it answers. */
export function encodeGrant({ deviceKey, managerKey }: LinkRequest, log: readonly Change[]): string {
  return write('grant', [keyToBytes(deviceKey), keyToBytes(managerKey), log.map(changeBytes)])
}

export function decodeGrant(text: unknown): Omit<LinkRequest, 'name'> & { uid: Id; log: Change[] } {
  return read('grant', text, ([deviceKey, managerKey, changes]) => {
    const log = listOf(changes, 'the log').map((bytes) => parseChange(bytes as Uint8Array))
    const uid = log[0]?.id
    if (!uid || log.some((change) => change.space !== uid || change.author !== uid))
      throw new Error('it holds no identity')
    return { deviceKey: publicKeyOf(deviceKey), managerKey: publicKeyOf(managerKey), uid, log }
  })
}
