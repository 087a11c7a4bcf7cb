// This user's account: rotate this device's key, link another device, revoke one, and sign out.

import { useState, type ReactNode } from 'react'
import type { Revocation, SignerRow } from 'varve'
import { toHex } from 'varve/app'
import { useApp, useSyncStatus } from '../../model/app.js'
import { counted, momentOf, short } from '../../model/format.js'
import { useRead } from '../../model/hooks.js'
import { Ask, Confirm, Copyable, Do } from '../parts/controls.js'
import { Page, Problem } from '../parts/frames.js'
import { usePerson } from '../parts/people.js'
import { SignOut } from './sign-out.js'

/** `code` is a new device's, if its QR code led here. */
export function Keys({ uid, code }: { uid: string; code: string }): ReactNode {
  const { identity } = useApp().store
  const { signers } = usePerson(uid)
  const ownKey = useRead(async () => (await identity.list())[0]?.signerId, [identity, signers]).data
  const [revoking, setRevoking] = useState<{ key: SignerRow; plan: Revocation }>()
  const isOwn = ({ signerId }: SignerRow): boolean => !!ownKey && toHex(signerId) === toHex(ownKey)
  const device = signers.find(isOwn)?.device
  const manages = signers.some(
    (key) => key.role === 'manager' && key.removedAt === null && device && toHex(key.device) === toHex(device),
  )
  const preview = async (key: SignerRow): Promise<void> =>
    setRevoking({ key, plan: await identity.previewRevoke(uid, key.signerId) })

  return (
    <Page title="Account and devices">
      <h2>Devices</h2>
      <p className="hint">Each signs with a key of its own. What a key signed before it was retired keeps counting.</p>
      <ul className="rows">
        {signers
          .filter(({ role }) => role === 'device')
          .reverse()
          .map((key) => (
            <li key={toHex(key.signerId)}>
              <div className="grows">
                <strong>
                  <bdi>{key.name}</bdi>
                </strong>{' '}
                {isOwn(key) && <span className="badge">this device</span>}
                <p className="hint">
                  Key {short(toHex(key.signerId))},{' '}
                  {key.removedAt === null
                    ? `in use since ${momentOf(key.addedAt)}`
                    : `retired on ${momentOf(key.removedAt)}`}
                </p>
              </div>
              {manages && isOwn(key) && (
                <Do
                  title="Gives it a new key, and ends the invitation links made here"
                  work={() => identity.rotate(uid)}
                >
                  Rotate
                </Do>
              )}
              {manages && !isOwn(key) && key.removedAt === null && <Do work={() => preview(key)}>Revoke</Do>}
            </li>
          ))}
      </ul>
      <h2>Link a device</h2>
      {manages && <Approve code={code} />}
      {device && !manages && (
        <p className="hint">Devices are linked and revoked on your first one, or one that signed in with the phrase.</p>
      )}
      <h2>Account</h2>
      <Copyable label="Your id, by which others can be sure that it is you" text={uid} />
      <div className="buttons from-start">
        <SignOut />
      </div>
      {revoking && (
        <Revoke uid={uid} signer={revoking.key} plan={revoking.plan} onClose={() => setRevoking(undefined)} />
      )}
    </Page>
  )
}

function Approve({ code: scanned }: { code: string }): ReactNode {
  const app = useApp()
  const [asking, setAsking] = useState<{ name: string; code: string; answer(yes: boolean): void }>()
  const [isLinked, setLinked] = useState(false)
  const approve = async (code: string): Promise<void> => {
    const confirm = ({ name }: { name: string }): Promise<boolean> =>
      new Promise((answer) => setAsking({ name, code, answer }))
    setLinked(await app.approveLink(code, { confirm }))
  }
  return (
    <>
      <p className="hint">Open the chat on the new device, and choose “Link this device”.</p>
      <Ask label="The code that it shows" button="Link" initial={scanned} onSubmit={approve} />
      <p className="good" aria-live="polite">
        {isLinked && 'The device is linked.'}
      </p>
      {asking && (
        <Confirm
          title="Link this device?"
          button="It is mine: link it"
          work={async () => asking.answer(true)}
          onClose={() => (asking.answer(false), setAsking(undefined))}
        >
          <p>
            <strong>
              <bdi>{asking.name}</bdi>
            </strong>{' '}
            will read all your discussions, and write as you. Go on only if it is in front of you, and shows this code.
            Never do so for a code or a link that someone sent you.
          </p>
          <p className="link-code">{asking.code}</p>
        </Confirm>
      )}
    </>
  )
}

function Revoke(props: { uid: string; signer: SignerRow; plan: Revocation; onClose(): void }): ReactNode {
  const { identity } = useApp().store
  const { online } = useSyncStatus()
  const kept = props.plan.spaces.reduce((sum, { changes }) => sum + changes, 0)
  return (
    <Confirm
      title={`Revoke ${props.signer.name}?`}
      button="Revoke the device"
      work={() => identity.revoke(props.uid, props.signer.signerId, { force: true })}
      onClose={props.onClose}
    >
      <p>
        This device holds {counted(kept, 'change')} signed there, which will keep counting. Nothing else signed there
        will, and it gets nothing new.
      </p>
      {!online && <Problem text="You are offline, so its latest messages may be missing here." />}
    </Confirm>
  )
}
