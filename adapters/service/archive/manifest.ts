// A snapshot's manifest: what the file holds, with the proof of a change that says the same.

import { existsSync } from 'node:fs'
import { basename } from 'node:path'
import { toHex, type Bytes } from '../../../crypto/bytes.js'
import { messageOf, VarveError, written } from '../../../core/errors.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { verifyProof, type ProofResult } from '../../../core/records/proofs/verify-proof.js'
import { equalValues } from '../../../core/values/equal.js'
import type { Fields } from '../../../core/values/value.js'
import { digestOf } from '../../disk/digest.js'
import { readText } from '../../disk/text.js'

const TYPE = 'snapshot-manifest'

export type Statement = {
  snapshot_id: string
  schema: string
  timestamp: string
  documents: number
  size: number
  sha256: string
}

export function manifestName(parquetName: string): string {
  return parquetName.replace(/(\.parquet)?$/, '.manifest.json')
}

/** The identity that this node signs manifests as. */
export async function signerOf(store: DocumentStore): Promise<Bytes> {
  const [identity] = await store.identity.list()
  if (identity) return identity.uid
  throw new VarveError('NO_KEY', 'a snapshot is signed, so this node needs an identity: run "varve init"')
}

/** `readAt` is when the documents began to be read: the time that the signed change claims. */
export async function signManifest(store: DocumentStore, statement: Statement, readAt: number): Promise<string> {
  const change = written(
    await store.add(TYPE, { uid: await signerOf(store), statement, share: { self: true }, createdAt: readAt }),
  )
  return `${JSON.stringify({ ...statement, proof: (await store.exportProof(change)).toString('base64') }, null, 2)}\n`
}

/** Checks a snapshot, given either of its two files, with no store and no network. They must lie side by side. */
export async function verifySnapshot(path: string): Promise<ProofResult> {
  const invalid = (reason: string): ProofResult => ({ valid: false, standing: 'unvouched', reason })
  const [manifest, parquet] = path.endsWith('.manifest.json')
    ? [path, path.replace(/manifest\.json$/, 'parquet')]
    : [manifestName(path), path]
  if (!existsSync(manifest)) return invalid(`its manifest, ${basename(manifest)}, is not beside it`)
  try {
    const { proof, ...statement } = JSON.parse(await readText(manifest, 128 << 20)) as Fields
    const result = await verifyProof(Buffer.from(String(proof), 'base64'))
    if (!result.valid) return result
    if (result.type !== TYPE || !equalValues(result.content.statement, statement))
      return invalid('the manifest is not what was signed')
    if (Date.parse(String(statement.timestamp)) > result.time)
      return invalid('it was signed before the time that it claims to show')
    return toHex((await digestOf(parquet)).sha256) === statement.sha256
      ? result
      : invalid(`${parquet} is not the file that was signed`)
  } catch (error) {
    return invalid(`the manifest cannot be checked: ${messageOf(error)}`)
  }
}
