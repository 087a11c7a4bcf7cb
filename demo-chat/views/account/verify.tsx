// Checks a dropped proof, with no store and no network.

import { useState, type ReactNode } from 'react'
import { toHex } from 'varve/app'
import { verifyProof, type ProofResult } from 'varve/verify'
import { messageOf, momentOf, short, textWritten } from '../../model/format.js'
import { useAction } from '../../model/hooks.js'
import { Problem } from '../parts/frames.js'

// One byte more than a proof may have, so that a huge file is refused without being read.
const MAX_BYTES = (64 << 20) + 1

export function Verify(): ReactNode {
  const [result, setResult] = useState<ProofResult>()
  const { problem, run } = useAction()
  const check = (file: File | undefined): void => {
    setResult(undefined)
    if (file)
      run(async () => setResult(await verifyProof(new Uint8Array(await file.slice(0, MAX_BYTES).arrayBuffer()))))
  }
  return (
    <>
      <label
        className="drop"
        onDragOver={(event) => event.preventDefault()}
        onDrop={(event) => {
          event.preventDefault()
          check(event.dataTransfer.files[0])
        }}
      >
        Drop a proof here, or choose one. It is checked on this page, and sent nowhere.
        <input type="file" onChange={({ target }) => check(target.files?.[0])} />
      </label>
      <Problem text={problem} />
      {result?.valid === false && <Problem text={`Not valid. ${messageOf(result.reason)}.`} />}
      {result?.valid && <Facts proof={result} />}
    </>
  )
}

function Facts({ proof }: { proof: ProofResult & { valid: true } }): ReactNode {
  const { signer, content } = proof
  const text = textWritten(content)
  return (
    <section className="stack" aria-live="polite">
      <h2 className="good">
        ✓ Signed by <bdi>{proof.name}</bdi>
      </h2>
      {text && (
        <blockquote className="text" dir="auto">
          {text}
        </blockquote>
      )}
      <dl>
        <dt>Their id</dt>
        <dd className="code">{toHex(proof.uid)}</dd>
        <dt>Claimed time</dt>
        <dd>{momentOf(proof.time)}</dd>
        <dt>Key</dt>
        <dd>
          {short(toHex(signer.signerId))}, added on {momentOf(signer.addedAt)}
          {signer.removedAt !== undefined &&
            `. It was retired on ${momentOf(signer.removedAt)}, and its owner vouched for this`}
          .
        </dd>
      </dl>
      <p className="hint">
        Anyone can pick a name, so compare the id with one that you trust. A proof cannot show that its times are true,
        or that its key was not revoked later.
      </p>
    </section>
  )
}
