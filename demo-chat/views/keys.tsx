// This user's keys: rotate this device's, link another device, and revoke one.

import { useState, type ReactNode } from 'react'
import type { Revocation, SignerRow } from 'varve'
import { useSyncStatus } from 'varve/react'
import { counted, hex, momentOf, same, short } from '../model/format.js'
import { useMe, useRead } from '../model/hooks.js'
import { Ask, Copyable, Dialog, Do, Page, Problem } from './parts.js'
import { usePerson } from './people.js'

/** This device's key: `null` once it has been revoked. */
function useOwnKey(): Uint8Array | null | undefined {
  const { store, uid } = useMe()
  const { signers } = usePerson(uid)
  const read = async (): Promise<Uint8Array | null> =>
    (await store.identity.list()).find((each) => same(each.uid, uid))?.signerId ?? null
  return useRead(read, [store, uid, signers.map(({ removedAt }) => removedAt).join()]).data
}

export function RevokedNotice(): ReactNode {
  return (
    useOwnKey() === null && (
      <Problem text="This device was revoked, so it can no longer write or sync. Reload to link it again." />
    )
  )
}

export function Keys(): ReactNode {
  const { store, uid } = useMe()
  const { signers } = usePerson(uid)
  const ownKey = useOwnKey()
  const [grant, setGrant] = useState<string>()
  const [revoking, setRevoking] = useState<{ key: SignerRow; plan: Revocation }>()
  const isOwn = ({ signerId }: SignerRow): boolean => !!ownKey && same(signerId, ownKey)
  const device = signers.find(isOwn)?.device
  const manages = signers.some(
    (key) => key.role === 'manager' && key.removedAt === null && device && same(key.device, device),
  )
  const preview = async (key: SignerRow): Promise<void> =>
    setRevoking({ key, plan: await store.identity.previewRevoke(uid, key.signerId) })

  return (
    <Page title="Keys and devices">
      <p>Each device signs with a key of its own. What a key signed before it was retired keeps counting.</p>
      <ul className="keys">
        {signers
          .filter(({ role }) => role === 'device')
          .reverse()
          .map((key) => (
            <li key={hex(key.signerId)}>
              <div className="grows">
                <strong>
                  <bdi>{key.name}</bdi>
                </strong>{' '}
                <span className="code">{short(key.signerId)}</span>{' '}
                {isOwn(key) && <span className="badge">this device</span>}
                <p className="hint">
                  {key.removedAt === null
                    ? `In use since ${momentOf(key.addedAt)}`
                    : `Retired on ${momentOf(key.removedAt)}`}
                </p>
              </div>
              {manages && isOwn(key) && <Do work={() => store.identity.rotate(uid)}>Rotate</Do>}
              {manages && !isOwn(key) && key.removedAt === null && <Do work={() => preview(key)}>Revoke</Do>}
            </li>
          ))}
      </ul>
      {manages ? (
        <>
          <h2>Link a device</h2>
          <p className="hint">
            Open the chat there, and choose “Link this device”. Approve only a request that you made yourself.
          </p>
          <Ask
            label="Its request"
            button="Approve"
            onSubmit={(request) => store.identity.approveLink(uid, request).then(setGrant)}
          />
          {grant && <Copyable label="The answer, to paste on that device" text={grant} />}
        </>
      ) : (
        <p className="hint">Keys are managed on your first device.</p>
      )}
      <Copyable label="Your uid, by which others can be sure that a proof is yours" text={hex(uid)} />
      {revoking && <Revoke signer={revoking.key} plan={revoking.plan} onClose={() => setRevoking(undefined)} />}
    </Page>
  )
}

function Revoke({ signer, plan, onClose }: { signer: SignerRow; plan: Revocation; onClose(): void }): ReactNode {
  const { store, uid } = useMe()
  const { online } = useSyncStatus()
  const kept = plan.spaces.reduce((sum, { changes }) => sum + changes, 0)
  return (
    <Dialog title={`Revoke ${signer.name}?`} onClose={onClose}>
      <p>
        This device holds {counted(kept, 'change')} signed there, which will keep counting. Nothing else signed there
        will.
      </p>
      {!online && <Problem text="You are offline, so its latest messages may be missing here." />}
      <Do className="primary" work={() => store.identity.revoke(uid, signer.signerId, { force: true }).then(onClose)}>
        Revoke the device
      </Do>
    </Dialog>
  )
}
