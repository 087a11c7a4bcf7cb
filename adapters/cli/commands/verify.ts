// `varve verify`: checks a proof, a bundle or a snapshot. It opens no store and no connection.

import { createReadStream } from 'node:fs'
import { readFile, stat } from 'node:fs/promises'
import type { Command } from 'commander'
import { toHex, type Bytes } from '../../../crypto/bytes.js'
import { MAX_PROOF_BYTES } from '../../../core/records/proofs/proof-format.js'
import { jsonText } from '../../../core/values/printable.js'
import { isoTime } from '../../../core/values/time.js'
import { digestOf, SIGNED_FILE_TYPE } from '../../disk/digest.js'
import { verifySnapshot } from '../../service/archive/manifest.js'
import { verifyBundle, verifyProof, type ProofFacts, type ProofResult } from '../../verify.js'
import { kindOfFile } from '../input/kinds.js'
import { jsonOption, parseHash } from '../terminal/options.js'
import { plural, report, shortHex } from '../terminal/output.js'

interface Options {
  file?: string
  uid?: Bytes
  json?: boolean
}

interface Verdict {
  /** What `--json` prints besides the verdict. */
  result: object
  failure: string | undefined
  lines: string[]
}

const TERMS_ONLY = {
  locked: 'the rest is sealed, and the proof was made without its key',
  missing: 'the proof was made without the rest',
  unreadable: 'the rest is malformed, and does nothing on any peer',
}

function factLines({ uid, name, signer, content, termsOnly, type, document, time }: ProofFacts): string[] {
  const until =
    signer.removedAt === undefined ? 'and not removed as far as this proof knows' : `until ${isoTime(signer.removedAt)}`
  return [
    `Signed by   ${toHex(uid)}, who calls themselves ${jsonText(name)}`,
    `With key    ${toHex(signer.signerId)} (${jsonText(signer.name)})`,
    `In use from ${isoTime(signer.addedAt)}, ${until}`,
    `It ${type === undefined ? 'edits' : `creates the ${jsonText(type)}`} ${shortHex(document)}, and claims the time ${isoTime(time)}:`,
    `            ${jsonText(content)}`,
    ...(termsOnly ? [`These are only the change's terms: ${TERMS_ONLY[termsOnly]}.`] : []),
  ]
}

async function mismatch(facts: ProofFacts, { file, uid }: Options): Promise<string | undefined> {
  if (uid && !uid.equals(facts.uid)) return `it was signed by ${toHex(facts.uid)}, not by ${toHex(uid)}`
  if (file === undefined) return undefined
  if (facts.termsOnly) return `it shows only the change's terms: ${TERMS_ONLY[facts.termsOnly]}`
  const { sha256 } = facts.content
  if (facts.type !== SIGNED_FILE_TYPE || !(sha256 instanceof Uint8Array)) return 'it is not the proof of a file'
  return (await digestOf(file)).sha256.equals(sha256) ? undefined : `${file} is not the file that was signed`
}

async function verifyProofFile(path: string): Promise<ProofResult> {
  if ((await stat(path)).size <= MAX_PROOF_BYTES) return verifyProof(await readFile(path))
  return { valid: false, standing: 'unvouched', reason: 'it is past the limit of 64 MiB for a proof' }
}

async function explainProof(result: ProofResult, options: Options): Promise<Verdict> {
  if (!result.valid)
    return { result, failure: result.reason, lines: result.signer ? factLines(result as ProofFacts) : [] }
  const failure = await mismatch(result, options)
  const unchecked = [
    `that the key was not revoked after the identity's state ${result.identityHeads.map(shortHex).join(', ')}`,
    'that the times are true, or that the change counts under its document’s rules',
    ...(options.uid ? [] : ['who holds this uid: compare it with one that you trust, by --uid']),
    ...(result.type === SIGNED_FILE_TYPE && !options.file ? ['that your copy is the signed file: give --file'] : []),
  ]
  const lines = [
    result.standing === 'current'
      ? 'The signature is genuine.'
      : 'The signature is genuine. The key was removed since, and its removal vouches for this.',
    ...(options.file && !failure ? [`${options.file} is the file that was signed.`] : []),
    ...factLines(result),
    'This proof cannot show:',
    ...unchecked.map((line) => `  - ${line}`),
  ]
  return { result, failure, lines }
}

async function checkBundle(path: string, { uid }: Options): Promise<Verdict> {
  const result = await verifyBundle(createReadStream(path))
  const lacksUid = uid && result.intact && !result.identities.some((identity) => uid.equals(identity.uid))
  const lines = [
    `The bundle is whole: ${plural(result.changes, 'change')} in ${plural(result.spaces, 'space')}, each with a genuine signature.`,
    ...(result.sealed ? [`The content of ${plural(result.sealed, 'change')} is sealed, and matches its hash.`] : []),
    ...(result.missing ? [`The content of ${plural(result.missing, 'change')} is not in it: only the terms are.`] : []),
    ...result.identities.slice(0, 20).map((identity) => `  identity ${toHex(identity.uid)} ${jsonText(identity.name)}`),
    ...result.unvouched.slice(0, 20).map((hash) => `  unvouched ${toHex(hash)}`),
  ]
  return {
    result,
    failure: lacksUid ? `it holds nothing of ${toHex(uid)}` : result.reason,
    lines: result.intact ? lines : [],
  }
}

async function verify(path: string, options: Options, command: Command): Promise<void> {
  const kind = await kindOfFile(path)
  if (options.file && kind !== 'other') command.error('error: --file goes with a proof')
  const { result, failure, lines } =
    kind === 'bundle'
      ? await checkBundle(path, options)
      : await explainProof(await (kind === 'snapshot' ? verifySnapshot : verifyProofFile)(path), options)
  report(options, { ...result, valid: !failure, reason: failure }, () => [
    failure ? `NOT VALID: ${failure}.` : 'Valid.',
    ...lines,
  ])
  if (failure) process.exitCode = 1
}

export function register(program: Command): void {
  program
    .command('verify')
    .description('check a proof, a bundle or a snapshot, with no store and no network')
    .argument('<path>', "the proof, the bundle, or the snapshot's file")
    .option('--file <file>', 'check too that this is the file that was signed')
    .option('--uid <uid>', 'check too that this uid signed', parseHash)
    .addOption(jsonOption())
    .action(verify)
}
