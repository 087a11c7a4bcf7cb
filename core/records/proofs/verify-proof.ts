// Checks a proof, with no store and no network.

import { equalBytes, keyToBytes, toId, type Bytes } from '../../../crypto/bytes.js'
import { rootFromPath } from '../../../crypto/merkle-path.js'
import { verifyMany } from '../../../crypto/verify-many.js'
import { messageOf } from '../../errors.js'
import {
  changeId,
  envelopeOf,
  headerLength,
  inIdentity,
  readChange,
  SIGNATURE_BYTES,
  type Change,
} from '../../format/changes/change.js'
import { openContent, type Absence } from '../../format/changes/content.js'
import { entryLeaf } from '../../format/changes/cuts.js'
import { contentOf } from '../../format/changes/describe.js'
import { KEYRING_FIELD, withoutKeyring } from '../../format/changes/identity-keyring.js'
import { signerIdOf, type Operation } from '../../format/changes/operation.js'
import { parseChange, signedMessage } from '../../format/changes/parse-change.js'
import { parseOperation } from '../../format/changes/parse-operation.js'
import { contentCommitment } from '../../format/changes/sealing.js'
import { stepField } from '../../format/edits/steps.js'
import { counts } from '../../rules/order/placement.js'
import type { Fields } from '../../values/value.js'
import { IdentityLog, type KeyWindow } from './identity-log.js'
import { decodeProof, type CutPath } from './proof-format.js'

/** What a proof with a genuine signature shows. */
export interface ProofFacts {
  uid: Bytes
  /** The name that the identity gave itself. Only the uid identifies it. */
  name: string
  signer: KeyWindow & { signerId: Bytes }
  /** A new document's fields, or an edit's operators. */
  content: Fields
  /**
   * Set if `content` holds only what the change's terms do, and why: the proof has no key for the rest (`locked`), does
   * not hold it (`missing`), or the rest is malformed, and does nothing on any peer (`unreadable`).
   */
  termsOnly?: Exclude<Absence, 'erased'>
  /** The change's hash. */
  hash: Bytes
  /** The document that it creates or edits, and for a creation its type. */
  document: Bytes
  type?: string
  /** The time that the change claims. */
  time: number
  /** The state of the identity that the proof speaks for. It cannot show that no later revocation exists. */
  identityHeads: Bytes[]
}

/**
 * - `current`: the key was not removed, as of `identityHeads`.
 * - `vouched`: the key was removed, and the removal vouches for this change.
 * - `unvouched`: nothing shows that the identity stands by the change. The facts are given if the signature is genuine.
 */
export type ProofResult =
  | ({ valid: true; standing: 'current' | 'vouched'; reason?: undefined } & ProofFacts)
  | ({ valid: false; standing: 'unvouched'; reason: string } & Partial<ProofFacts>)

function readLogged(bytes: Uint8Array): [Change, Operation] {
  const length = headerLength(bytes)
  if (bytes.length === length + SIGNATURE_BYTES) {
    const [header, signature] = [bytes.subarray(0, length), bytes.subarray(length)]
    const change = readChange(changeId(header, signature), header, signature)
    // Only a control change can alter the signers, so no other needs its body.
    if (change.control) throw new Error('a control change in its identity log has no body')
    return [change, { kind: 'merge' }]
  }
  const change = parseChange(bytes)
  return [change, parseOperation(change)]
}

function leadsIntoCut(identity: IdentityLog, change: Change, { cut, toEntry, entryDigest, toCut }: CutPath): boolean {
  const holder = identity.changes.get(cut)
  const changesRoot = rootFromPath(keyToBytes(change.id), toEntry)
  const root = changesRoot && rootFromPath(entryLeaf(entryDigest, changesRoot), toCut)
  if (!root || !holder || !counts(holder) || holder.operation!.kind !== 'signers') return false
  return holder.operation!.cuts.some((each) => toId(each.signer) === change.signer && equalBytes(each.root, root))
}

function open(change: Change, terms: Operation, key: Uint8Array | undefined): ReturnType<typeof openContent> {
  const envelope = key && envelopeOf(change)
  // Else anyone could make sound content look unreadable.
  if (envelope && (envelope.missing > 0 || envelope.seal?.commitment !== contentCommitment(key)))
    throw new Error("its content key is not the change's")
  return openContent(change, terms, key)
}

function shownContent(change: Change, operation: Operation): Fields {
  if (!inIdentity(change)) return contentOf(operation)
  if (operation.kind !== 'edit') return withoutKeyring(contentOf(operation))
  return contentOf({ ...operation, steps: operation.steps.filter((step) => stepField(step) !== KEYRING_FIELD) })
}

async function check(bytes: unknown): Promise<ProofResult> {
  const proof = decodeProof(bytes)
  const change = parseChange(proof.change)
  const operation = parseOperation(change)
  const log = proof.identity.map(readLogged)
  const [own, ...others] = await verifyMany([change, ...log.map(([logged]) => logged)].map(signedMessage))
  if (!own) throw new Error("the change's signature is not genuine")
  if (others.includes(false)) throw new Error('a signature in its identity log is not genuine')

  const identity = new IdentityLog(change.author, log)
  const window = identity.window(change.signer)
  if (!window || (window.role !== 'device' && !inIdentity(change))) {
    throw new Error('the key that signed is not a device key of the identity that the change claims')
  }
  if (proof.path && !leadsIntoCut(identity, change, proof.path))
    throw new Error("its path does not lead into the key's cut")
  const opened = open(change, operation, proof.contentKey)
  const facts: ProofFacts = {
    uid: keyToBytes(change.author),
    name: identity.name,
    signer: { signerId: signerIdOf(change.signer), ...window },
    content: shownContent(change, typeof opened === 'string' ? operation : opened),
    ...(typeof opened === 'string' && { termsOnly: opened }),
    hash: keyToBytes(change.id),
    document: keyToBytes(operation.kind === 'create' ? change.id : change.target),
    ...(operation.kind === 'create' && { type: operation.type }),
    time: change.time,
    identityHeads: identity.heads.map(keyToBytes),
  }
  const current = identity.isCurrent(change.signer)
  const logged = identity.changes.get(change.id)
  if (inIdentity(change) ? logged && counts(logged) : current || proof.path) {
    return { valid: true, standing: current ? 'current' : 'vouched', ...facts }
  }
  const cause = inIdentity(change)
    ? 'the change is void in its identity'
    : 'the key was removed, and nothing here vouches for this change'
  return { valid: false, standing: 'unvouched', reason: `the signature is genuine, but ${cause}`, ...facts }
}

/**
 * Checks who signed a change, and whether their identity stands by it. It never throws: bad input gives `valid: false`.
 *
 * @example
 * const result = await verifyProof(await store.exportProof(changeHash))
 * if (result.valid) console.log(result.uid, result.content)
 */
export async function verifyProof(proof: Uint8Array): Promise<ProofResult> {
  try {
    return await check(proof instanceof ArrayBuffer ? new Uint8Array(proof) : proof)
  } catch (error) {
    return { valid: false, standing: 'unvouched', reason: `the proof does not hold: ${messageOf(error)}` }
  }
}
