// A format 2 change's content: all that no verdict reads. Whatever is wrong with it, it does nothing.

import { decode, encode } from '../../../crypto/cbor.js'
import { decrypt } from '../../../crypto/cipher.js'
import { checkContent } from '../../values/normalize.js'
import type { Fields } from '../../values/value.js'
import { stepField, type Step } from '../edits/steps.js'
import { parseContentSteps, type ContentStep } from '../sequences/steps.js'
import { bytesOf, listOf, textOf } from '../shapes/foreign.js'
import { envelopeOf, type Change } from './change.js'
import { excessOfBody, isTooHeavy } from './limits.js'
import { SALT_BYTES, type Create, type Edit, type Operation } from './operation.js'
import { contentCommitment } from './sealing.js'
import { MAX_STEPS } from './terms.js'

/** A create's other fields, or an edit's other steps and the reason of a restore or an erase; and its files' keys. */
export type Content = ({ fields: Fields } | { steps: Step[]; reason?: string | undefined }) & Pick<Create, 'fileKeys'>

/** Why a change's content does nothing. All but `unreadable` may pass. */
export type Absence = 'locked' | 'missing' | 'erased' | 'unreadable'

export const FILE_KEY_BYTES = 32

/**
 * An edit's content travels in the same list as the steps of its terms, so that `stepField` serves both. Only what
 * takes a `ContentStep` may apply or describe that list.
 */
export function asSteps(steps: ContentStep[]): Step[] {
  return steps as Step[]
}

export function encodeContent(salt: Uint8Array, content: Content): Uint8Array {
  const [value, reason] = 'fields' in content ? [content.fields] : [content.steps, content.reason]
  return encode([salt, value, content.fileKeys, reason].filter((part) => part !== undefined))
}

/** The operation that terms and their content make together. The terms' steps come first. */
export function joined(terms: Operation, content: Content): Operation {
  const whole =
    'fields' in content
      ? Object.assign({}, terms as Create, { content: Object.assign({}, (terms as Create).content, content.fields) })
      : { ...(terms as Edit), steps: [...(terms as Edit).steps, ...content.steps] }
  if (content.fileKeys) whole.fileKeys = content.fileKeys
  if ('fields' in content || content.reason === undefined) return whole
  const part = (whole as Edit).erase ? 'erase' : 'restore'
  return { ...whole, [part]: { ...(whole as Edit)[part], reason: content.reason } }
}

function parseContent(bytes: Uint8Array, terms: Create | Edit): Content {
  const parts = listOf(decode(bytes), 'the content')
  const [value, rest] = [parts[1], parts.slice(2)]
  bytesOf(parts[0], SALT_BYTES, 'the salt')
  const fileKeys = terms.files && bytesOf(rest.shift(), FILE_KEY_BYTES * terms.files.length, "the files' keys")
  if (rest.length > (terms.kind === 'edit' && (terms.restore ?? terms.erase) ? 1 : 0))
    throw new Error('it has the wrong parts')
  const named = new Set(terms.fields)
  if (terms.kind === 'create') {
    checkContent(value)
    if (Object.keys(value).every((field) => named.has(field))) return { fields: value, fileKeys }
  } else {
    const steps = asSteps(parseContentSteps(value))
    const reason = rest.length > 0 ? textOf(rest[0], Infinity, 'the reason') : undefined
    const isWithin = steps.length <= MAX_STEPS && !excessOfBody(bytes, { kind: 'edit', steps })
    if (isWithin && steps.every((step) => named.has(stepField(step)))) return { steps, reason, fileKeys }
  }
  throw new Error('it is past a limit, or touches a field that its terms do not name')
}

/**
 * A change's whole operation, or why its content does nothing.
 *
 * @param key For sealed content, its content key.
 */
export function openContent(
  change: Change,
  terms: Operation,
  key: Uint8Array | undefined,
  beforeDecoding?: (plain: Uint8Array) => void,
): Operation | Exclude<Absence, 'erased'> {
  if (change.format === 1) return terms
  const { mode, missing, seal, content } = envelopeOf(change)
  if (mode === 0) return terms
  if (missing > 0) return 'missing'
  if (seal && !key) return 'locked'
  const plain = !seal ? content : contentCommitment(key!) === seal.commitment ? decrypt(key!, content) : undefined
  if (!plain || isTooHeavy(plain)) return 'unreadable'
  beforeDecoding?.(plain)
  try {
    return joined(terms, parseContent(plain, terms as Create | Edit))
  } catch {
    return 'unreadable'
  }
}
